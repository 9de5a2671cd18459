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
    for species in range(rules.n_species):
        mean, start, stop = rules.total_repeats[species], points.start[species], points.start[species + 1]
        passed = exponential(rules.stream) if mean > 0 else 0.0
        while passed < mean * (stop - start):
            u = uniform(rules.stream) * mean
            channel = choose_channel(rules, rules.first_repeating[species], u, ANY_DISTANCE)
            if channel != NONE:
                add_proposal(
                    proposals, 0, turn, min(start + math.floor(passed / mean), stop - 1), NONE, channel
                )
                turn += 1
            passed += exponential(rules.stream)


@helper
def propose_spontaneous(rules: Rules, points: SortedPoints, proposals: ProposalBuffer) -> None:
    """Give each point one trial with probability λΔt, then propose a Poisson number of zero-order events.

    The cost follows the number of events, not of points. Trials that fail are skipped by spending an
    exponential random budget, of which each trial takes its hazard −ln(1 − λΔt). With exact times the hazard
    is λΔt, and what is proposed is a point's first event in the step.
    """
    stream, no_reactant = rules.stream, rules.n_species
    budget = exponential(stream)
    for species in range(no_reactant):
        hazard, i, stop = rules.hazard[species], points.start[species], points.start[species + 1]
        while budget < hazard * (stop - i):
            i = min(i + math.floor(budget / hazard), stop - 1)
            _fire(rules, proposals, species, i)
            i += 1
            budget = exponential(stream)
        budget -= hazard * (stop - i)
    while budget < rules.total_probability[no_reactant]:
        _fire(rules, proposals, no_reactant, NONE)
        budget += exponential(stream)


@helper
def _fire(rules: Rules, proposals: ProposalBuffer, species: int, i: int) -> None:
    """Propose one of the channels of point i, or of no reactant, in proportion to their probabilities."""
    u = uniform(rules.stream) * rules.total_probability[species]
    channel = choose_channel(rules, rules.first_channel[species, rules.n_species], u, ANY_DISTANCE)
    if channel != NONE:
        add_proposal(proposals, 0, 0, i, NONE, channel)
