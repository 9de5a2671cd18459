"""The location of a species to which compartments are transparent, which *spans* several volumes."""

from collections.abc import Mapping
from typing import Any


class Span(str):
    """The name of such a location, which no table can have."""

    volumes: frozenset[str]  # that outside every compartment has the empty name
    given: str | None  # the species' own key

    @classmethod
    def of(cls, volumes: frozenset[str], given: str | None) -> "Span":
        span = cls(" and ".join(name or "the outer volume" for name in sorted(volumes)))
        span.volumes, span.given = volumes, given
        return span


def volumes_of(location: str | None) -> frozenset[str]:
    """Return the names of the volumes of a span, or else that of the location alone."""
    return location.volumes if isinstance(location, Span) else frozenset([location or ""])


def volumes_open_to(
    name: str, location: Any, compartments: Mapping[str, Mapping[str, Any]]
) -> frozenset[str]:
    """Return the volumes that a species can be in, by the keys of the compartments, which may be faulty.

    One that is given a transparent compartment as its location is taken to get out into the outer volume.
    """
    if isinstance(location, Span):
        return location.volumes
    listed = {key: each.get("transparent") for key, each in compartments.items()}
    passed = {
        key
        for key, names in listed.items()
        if name in (names if isinstance(names, list | tuple) else [names])
    }
    return frozenset({str(location or ""), *passed, *([""] if str(location) in passed else [])})
