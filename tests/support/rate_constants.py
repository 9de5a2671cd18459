"""A scenario of one reaction, and the errors and warnings that it gets."""

import pytest

from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support.systems import tables


def binding(radius=0.0, dt=1e-3, equation="A + B -> C", diffusion=1.0, count=0, **keys):
    species = {name: {"diffusion": diffusion, "radius": radius, "count": count} for name in "ABC"}
    return tables(species, [{"equation": equation, **keys}], dt=dt, size=1000.0)


def refusal(scenario):
    with pytest.raises(InputError) as caught:
        build_scenario(scenario)
    [problem] = caught.value.problems
    return problem


def warned(scenario):
    valid = build_scenario(scenario)
    return "\n".join(map(str, scenario_warnings(valid, build_model(valid))))


def network(species, constants, duration=None, dt="auto", key="rate_constant", **keys):
    """`constants` maps equations to the values of `key`. Without a `duration`, give `steps`."""
    reactions = [{"equation": equation, key: value} for equation, value in constants.items()]
    scenario = tables(species, reactions, dt=dt, seed=1, **keys)
    if duration:
        del scenario["simulation"]["steps"]
        scenario["simulation"]["duration"] = duration
    return scenario | {"output": {"trajectory_every": 0}}
