"""First- and zero-order reactions in a step of the point algorithms."""

import math
from typing import Any

from crowdfree.engines.compiled.generators import exponential, uniform
from crowdfree.engines.compiled.proposals import propose
from crowdfree.engines.compiled.rules import NONE, choose
from crowdfree.engines.compiled.runtime.jit import helper


@helper
def propose_spontaneous(rules: Any, points: Any, proposals: Any) -> None:
    """Add one trial per point with probability λΔt, then a Poisson number of zero-order events.

    The cost follows the events, not the points: trials that fail are skipped by spending an exponential
    budget, of which each takes its hazard −ln(1 − λΔt).
    """
    stream, none = rules.stream, rules.n_species
    budget = exponential(stream)
    for species in range(none):
        hazard, i, stop = rules.hazard[species], points.start[species], points.start[species + 1]
        while budget < hazard * (stop - i):
            i = min(i + math.floor(budget / hazard), stop - 1)
            _fire(rules, proposals, species, i)
            i += 1
            budget = exponential(stream)
        budget -= hazard * (stop - i)
    while budget < rules.total_probability[none]:
        _fire(rules, proposals, none, NONE)
        budget += exponential(stream)


@helper
def _fire(rules: Any, proposals: Any, species: int, i: int) -> None:
    u = uniform(rules.stream) * rules.total_probability[species]
    channel = choose(rules, rules.first_channel[species, rules.n_species], u, -1.0)
    if channel != NONE:
        propose(proposals, 0, 0, i, NONE, channel)
