"""First- and zero-order reactions in a step of the point algorithms."""

import math

from crowdfree.engines.compiled.generators import exponential, uniform
from crowdfree.engines.compiled.pair_search.plan import SortedPoints
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel
from crowdfree.engines.compiled.proposals import ProposalBuffer, add_proposal
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.jit import helper

EARLIEST_TURN = -(2**63) + 1


@helper
def propose_repeated(rules: Rules, points: SortedPoints, proposals: ProposalBuffer) -> None:
    """Propose a Poisson number of events for each point, of the channels that use nothing up and repeat.

    They get the earliest turns, so they happen also in the step in which their reactant is used up.
    """
    turn = EARLIEST_TURN
    for family in range(len(rules.families)):
        mean, start, stop = rules.families[family].repeats, points.start[family], points.start[family + 1]
        passed = exponential(rules.stream) if mean > 0 else 0.0
        while passed < mean * (stop - start):
            i, u = min(start + math.floor(passed / mean), stop - 1), uniform(rules.stream) * mean
            channel = choose_channel(rules, rules.first_repeating[points.species[i]], u, ANY_DISTANCE)
            if channel != NONE:
                add_proposal(proposals, 0, turn, i, NONE, channel)
                turn += 1
            passed += exponential(rules.stream)


@helper
def propose_spontaneous(rules: Rules, points: SortedPoints, proposals: ProposalBuffer) -> None:
    """Give each point one trial with probability λΔt, then propose a Poisson number of zero-order events.

    The cost follows the number of events, not of points. Trials that fail are skipped by spending an
    exponential random budget, of which each trial takes its hazard −ln(1 − λΔt). With exact times the hazard
    is λΔt, and what is proposed is a point's first event in the step. A family's trials have the hazard of
    its fastest member, and those of the others are thinned.
    """
    stream, birth_rate = rules.stream, rules.total_probability[rules.n_species]
    budget = exponential(stream)
    for family in range(len(rules.families)):
        hazard, i, stop = rules.families[family].hazard, points.start[family], points.start[family + 1]
        while budget < hazard * (stop - i):
            i = min(i + math.floor(budget / hazard), stop - 1)
            species = points.species[i]
            _fire(rules, proposals, rules.first_channel[species], rules.kinds[species].odds, i)
            i += 1
            budget = exponential(stream)
        budget -= hazard * (stop - i)
    while budget < birth_rate:
        _fire(rules, proposals, rules.first_channel[rules.n_species], birth_rate, NONE)
        budget += exponential(stream)


@helper
def _fire(rules: Rules, proposals: ProposalBuffer, first: int, total: float, i: int) -> None:
    """Propose a rival of the channel `first` for point i or for no reactant, each by its share of `total`."""
    channel = choose_channel(rules, first, uniform(rules.stream) * total, ANY_DISTANCE)
    if channel != NONE:
        add_proposal(proposals, 0, 0, i, NONE, channel)
