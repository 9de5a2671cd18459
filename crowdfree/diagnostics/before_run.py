"""Warnings for scenarios that are legal, but where the method does not hold or would surprise."""

from collections.abc import Callable, Iterator

from crowdfree.diagnostics import (
    amounts,
    born_together,
    implicit,
    membranes,
    meshes,
    mixing,
    published,
    reactions,
    step_bias,
    time_course,
    walls,
)
from crowdfree.diagnostics.experiment import experiment_warnings, late_events
from crowdfree.diagnostics.form import first_of_each
from crowdfree.diagnostics.step_limits import long_step_warnings
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.mixing import at_peak
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.steps import finest

ScenarioCheck = Callable[[Scenario, Model], Iterator[Problem]]
ReactionCheck = Callable[[Kinetics, list[Direction]], Iterator[Problem]]

# The checks that take in all the events of a scenario by themselves.
WHOLE_RUN_CHECKS: list[ScenarioCheck] = [
    meshes.unlikely_scales,
    meshes.sheets_across_the_box,
    amounts.rounded_concentrations,
    implicit.doubtful_exclusion,
    mixing.forecast_warnings,
]

# The checks of each phase of a scenario as a whole, in the order in which their warnings are shown.
SCENARIO_CHECKS: list[ScenarioCheck] = [
    published.long_steps,
    step_bias.dense_collisions,
    step_bias.uneven_spheres,
    step_bias.narrow_cell,
    published.certain_rejection,
    published.trapped_reactants,
    amounts.crowder_places,
    amounts.uneven_crowding,
    amounts.rounded_crowders,
    reactions.wide_reactions,
    published.short_chosen_distances,
    reactions.blocked_contact_reactions,
    membranes.tall_clusters,
    time_course.forecast_errors,
    implicit.unresolved_lifetimes,
    implicit.measured_diffusion,
]

# Those of them that the calibrated algorithm skips. Its calibration has checks of its own.
PUBLISHED_ONLY: set[ScenarioCheck] = {
    published.long_steps,
    published.certain_rejection,
    published.trapped_reactants,
    published.short_chosen_distances,
}

# Those that see the well-mixed species too. The others get the reduced scenario of `kinetics.mixing`.
WITH_MIXED: set[ScenarioCheck] = {time_course.forecast_errors, implicit.measured_diffusion}

# The checks of each set of reactions that compete for the same reactants, by the number of reactants.
REACTION_CHECKS: dict[int, list[ReactionCheck]] = {
    0: [],
    1: [reactions.first_order_turnover, reactions.narrowed_noise],
    2: [
        reactions.pair_time_step,
        reactions.pair_constants,
        reactions.unbalanced_exchanges,
        membranes.scale_dependent,
        membranes.too_brief_for_points,
    ],
}

# The checks of the corrections to the probabilities of an endless solution.
CORRECTION_CHECKS = [
    walls.reactions_at_walls,
    walls.trapped_complexes,
    walls.close_sites,
    walls.release_among_sites,
    born_together.newborn_pairs,
    born_together.newborn_excess,
    born_together.logged_rebinding,
]


def scenario_warnings(scenario: Scenario, model: Model) -> list[Problem]:
    """Return the warnings about a scenario that starts with `model`, in all of its phases."""
    of_step = [*long_step_warnings(scenario, every_phase := phases(scenario)), *late_events(scenario)]
    if (fine := finest(scenario)) is not scenario:  # what the long step would get wrong takes sub-steps
        scenario, model, every_phase = fine, build_model(fine), phases(fine)
    models = [model, *(build_model(each.scenario) for each in stages(scenario)[1:])]
    return [
        *first_of_each([(_phase_warnings(each, models[each.stage]), each.event) for each in every_phase]),
        *(warning for check in WHOLE_RUN_CHECKS for warning in check(scenario, model)),
        *of_step,
        *experiment_warnings(scenario, every_phase),
    ]


def algorithm_faults(scenario: Scenario, model: Model) -> list[Problem]:
    """Return the warnings about what a published algorithm gets wrong, which a comparison has no use for."""
    return [*published.crowder_free_faults(scenario, model), *step_bias.biased_steps(scenario, model)]


def _phase_warnings(phase: Phase, model: Model) -> list[Problem]:
    """Return the warnings about a phase as a whole, and then those about its reactions."""
    warnings: list[Problem] = []
    scenario = at_peak(phase)
    is_calibrated = scenario.simulation.algorithm == "calibrated"
    for check in SCENARIO_CHECKS:
        if not (is_calibrated and check in PUBLISHED_ONLY):
            warnings += check(phase.scenario if check in WITH_MIXED else scenario, model)

    kinetics = kinetics_of(scenario, model.dt)
    for reactants, directions in kinetics.competing.items():
        for reaction_check in REACTION_CHECKS[len(reactants)]:
            # A check ends early if it needs the rate constant of a pair that does not move.
            warnings += attempt(reaction_check, kinetics, directions)
    if not is_calibrated:  # which has these checks for the reactions that its calibration gives
        warnings += correction_warnings(CorrectedKinetics(scenario, model.dt))
        warnings += walls.trials_out_of_reach(model)
    return warnings


def correction_warnings(kinetics: CorrectedKinetics) -> list[Problem]:
    """Return the warnings about what a run cannot make up for, at walls and between newborn pairs."""
    return [warning for check in CORRECTION_CHECKS for warning in check(kinetics)]
