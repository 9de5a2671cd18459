"""Scenarios in round cells."""

import math

from support.systems import tables

CAPSULE = {"shape": "capsule", "size": [3, 1, 1]}
SPHERE = {"shape": "sphere", "size": 1}
CAPSULE_VOLUME = math.pi / 2 + math.pi / 6


def in_cell(box, *arguments, **keys):
    return tables(*arguments, **keys) | {"box": box}
