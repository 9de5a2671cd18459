"""The command `crowdfree check`, which validates a scenario and prints what follows from it."""

from time import perf_counter
from typing import TYPE_CHECKING, Any

from crowdfree.cli.options import AlgorithmOption, ScenarioArgument, SetOption, read_scenario
from crowdfree.diagnostics.form import print_warnings

if TYPE_CHECKING:
    from crowdfree.scenario.schema import Scenario

_LOCATION_KEYS = "volume", "area", "crowders", "fraction", "reactant_fraction"


def check(path: ScenarioArgument, algorithm: AlgorithmOption = None, settings: SetOption = None) -> None:
    """Validate a scenario and show what follows from it, without writing anything."""
    began = perf_counter()
    scenario = read_scenario(path, settings, algorithm=algorithm)

    from crowdfree.diagnostics.before_run import algorithm_faults, scenario_warnings
    from crowdfree.diagnostics.derived import derived_values
    from crowdfree.diagnostics.run_time import (
        describe_seconds,
        expected_seconds,
        long_run,
    )
    from crowdfree.diagnostics.step_bias import describe_bias
    from crowdfree.engines.factory import EngineFactory
    from crowdfree.reporting.conversions import equilibrium_rows, rate_rows
    from crowdfree.reporting.mixing import describe_local_steps, print_mixing
    from crowdfree.reporting.protocol import print_protocol
    from crowdfree.reporting.surfaces import print_surfaces
    from crowdfree.reporting.terminal import LONGEST_TABLE, format_bytes, print_summary_table
    from crowdfree.results.plan import plan_output
    from crowdfree.scenario.reactions import has_contact_rate
    from crowdfree.simulation.prepare import prepare
    from crowdfree.simulation.trial import measured_slowness
    from crowdfree.system import resources

    prepared = prepare(scenario, str(path), threads=0)
    model, calibration = prepared.model, prepared.calibration
    engine, calibrating = EngineFactory(threads=resources.usable_threads()), 0.0
    if calibration and calibration.unmeasured:
        from crowdfree.diagnostics.calibration_time import calibration_seconds

        calibrating = calibration_seconds(calibration, engine.threads)
    plan = plan_output(scenario, model)
    prepared = prepared.with_frames(plan.steps_between_looks(bool(scenario.simulation.stop_when)))
    values = derived_values(scenario, model, plan)
    print(f"{path} is valid: {values['algorithm']}, {values['reactants']}")
    if max(len(scenario.species), len(model.channels)) > LONGEST_TABLE:
        print(f"It has {len(scenario.species):,} species and {len(scenario.reactions):,} reactions")
    time_unit = f" {model.units.time}" if model.units else ""
    if model.units:
        print(f"Units: lengths in {model.units.length}, times in {model.units.time}")
    print(f"{plan.steps:,} steps of {model.dt:g}{time_unit}, to time {values['duration']:g}{time_unit}")
    if values["dt_limited_by"]:
        subject = "The sub-steps were chosen, and are" if model.substeps else "dt was chosen, and is"
        print(f"{subject} limited by {values['dt_limited_by']}")
    for line in describe_local_steps(model):
        print(line)
    if values["exclusion_reason"] and (model.is_implicit or model.finite_size):
        print(f"Exclusion was chosen to be {values['exclusion']}, because {values['exclusion_reason']}")
    elif calibration and (model.is_implicit or model.finite_size):
        print(f"Exclusion is {values['exclusion']}, as the scenario says")
    if bias := describe_bias(scenario, model):
        print(bias)
    print(_describe_box(scenario, values["volume"]))
    print_surfaces(scenario)
    _print_particles(scenario, values)
    print_mixing(scenario)
    print_protocol(scenario)
    if calibration:
        from crowdfree.reporting.effects import print_effects

        print_effects(prepared)
        if calibration.is_estimate:
            print(
                "\nThese are estimates. A run, or crowdfree calibrate, measures them and looks for trapping."
            )
    else:
        print_summary_table(
            ("Reaction", "Given as", "Rate λ", "Observed without crowders", "Intrinsic"), rate_rows(scenario)
        )
        print_summary_table(
            ("Reaction", "Dissociation constant without crowders"), equilibrium_rows(scenario)
        )
    if has_contact_rate(scenario):
        print("\nAt a given rate, a contact reaction's speed goes as √dt: changing dt changes the chemistry.")
    size, memory = format_bytes(plan.file_bytes), prepared.memory
    print(f"\nOutput: {plan.rows:,} rows of counts and {plan.frames:,} frames, about {size}")
    print(f"Memory: {format_bytes(memory.first_run)}, at the forecast peak of {memory.particles:,} particles")
    if memory.particles >= model.max_particles > model.kinds.start_count.sum():
        print("That is simulation.max_particles, and a run that passes it fails.")
    warnings = [*scenario_warnings(scenario, model), *prepared.calibration_warnings()]
    warnings += algorithm_faults(scenario, model)
    preparing = perf_counter() - began  # a run does all of this too
    slowness = measured_slowness(prepared, engine) or 1.0
    running = expected_seconds(scenario, model, engine, slowness)
    expected = describe_seconds(preparing + calibrating + running)
    of_which = f", of which {describe_seconds(calibrating)} are for calibrating once" * bool(calibrating)
    print(f"Expected run time: about {expected}{of_which}.")
    print("That holds within a factor of three. The first run on a machine also compiles its kernel.")
    if any(event.when for event in scenario.events):
        print(
            "It can take far longer, and more memory, if bursts set off an event more often than is forecast."
        )
    if scenario.simulation.stop_when:
        print("Noise can fulfil simulation.stop_when sooner or later than the mean counts do.")
    print_warnings(path, [*warnings, *long_run(scenario, engine, slowness=slowness, model=model)])


def _print_particles(scenario: "Scenario", values: dict[str, Any]) -> None:
    from crowdfree.reporting.conversions import amount_rows
    from crowdfree.reporting.terminal import print_summary_table

    print(_describe_crowding(values))
    print_summary_table(
        ("Location", "Volume", "Area", "Crowders", "φ", "Reactants fill"),
        (
            [each["name"] or "the outer volume", *(each.get(key) or None for key in _LOCATION_KEYS)]
            for each in values.get("locations", ())
        ),
    )
    keys = (
        "name",
        "location",
        "count",
        "radius",
        "rms_step",
        "step_over_contact",
        "move_rejection",
        "insertion",
    )
    print_summary_table(
        ("Particle", "Location", "Count", "Radius", "RMS step", "Step/(R+r)", "P(reject)", "P(insert)"),
        (
            [kind.get(key) if key != "location" else kind.get(key) or None for key in keys]
            for kind in values["kinds"]
        ),
    )
    print_summary_table(
        ("Reaction", "Probability per step", "Distance", "Step/distance", "Unbinding distance"),
        map(_reaction_row, values["reactions"]),
    )
    print_summary_table(
        ("Species", "Diffusion", "Concentration given", "Count", "Concentration"), amount_rows(scenario)
    )


def _describe_box(scenario: "Scenario", volume: float) -> str:
    box = scenario.box
    length_unit = f" {scenario.units.length}" if scenario.units else ""
    volume_unit = f"{length_unit}³" if scenario.units else ""
    sides = " × ".join(f"{side:g}" for side in box.size)
    walls = "/".join(box.boundary if len(set(box.boundary)) > 1 else box.boundary[:1])
    return f"Box: {box.shape}, {sides}{length_unit}, {walls}, volume {volume:.4g}{volume_unit}"


def _describe_crowding(values: dict[str, Any]) -> str:
    """Return the line about the crowders, from the derived `values`."""
    text = f"Crowders: {sum(values['crowder_counts']):,}, volume fraction φ = {values['volume_fraction']:.4g}"
    if values["peak_volume_fraction"] > values["volume_fraction"] * 1.001:
        text += f" ({values['peak_volume_fraction']:.4g} in the most crowded region)"
    if values["smallest_crowder_radius"]:
        text += f", smallest R = {values['smallest_crowder_radius']:g}"
    if values["reactant_volume_fraction"]:
        text += f"; reactants fill another {values['reactant_volume_fraction']:.3g}"
    return text


def _reaction_row(reaction: dict[str, Any]) -> list[Any]:
    distances = (reaction[key] for key in ("distance", "step_over_distance", "unbinding_distance"))
    return [reaction["equation"], _describe_probability(reaction), *distances]


def _describe_probability(reaction: dict[str, Any]) -> str:
    """Return a reaction's probability per step, with what it applies to."""
    if reaction.get("follows_counts"):
        return f"{reaction['probability']:.4g} times the counts"
    single = "per particle" if reaction["probability"] <= 1 else "events per particle"
    single = "events per particle in the layer" if reaction["order"] == 1 and reaction["distance"] else single
    by_order = {0: "events", 1: single, 2: "per collision" if reaction["on_contact"] else "per pair"}
    return f"{reaction['probability']:.4g} {by_order[reaction['order']]}"
