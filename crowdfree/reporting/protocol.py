"""The tables in which `check` shows a scenario's regions, events and clamps."""

from collections.abc import Iterator

from crowdfree.reporting.terminal import print_table
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import body_count, region_volume
from crowdfree.scenario.locations import location_of, size_of
from crowdfree.scenario.schema import Clamp, Event, Region, Remove, Scenario
from crowdfree.scenario.timing import next_due


def print_protocol(scenario: Scenario) -> None:
    """Print each region's size, what each event does and when, what each clamp holds, and the stop."""
    box, whole = scenario.box, region_volume(None, scenario.box)
    print_table(
        ("Region", "Shape", "Volume", "Share of the box"),
        (
            (
                name,
                f"part of {region.location}",
                size_of(scenario, location_of(scenario, region), region),
                None,
            )
            if region.location
            else (name, region.shape, volume := region_volume(region, box), f"{volume / whole:.1%}")
            for name, region in scenario.regions.items()
        ),
    )
    print_table(
        ("Event", "Happens", "Does"),
        (
            (f"events.{index}", _timing(scenario, event), "; ".join(_actions(scenario, event)))
            for index, event in enumerate(scenario.events)
        ),
    )
    print_table(
        ("Clamp", "Holds"),
        ((f"clamps.{index}", _held(scenario, clamp)) for index, clamp in enumerate(scenario.clamps)),
    )
    if scenario.simulation.stop_when:
        print(f"\nThe run stops as soon as {scenario.simulation.stop_when}.")


def _held(scenario: Scenario, clamp: Clamp) -> str:
    amount = f"{body_count(clamp, scenario.box):,} {clamp.species}"
    if clamp.membrane:
        return (
            f"{clamp.species} at {clamp.membrane}, as a reservoir would that fills its volume with {amount}"
        )
    return amount + _place(scenario, clamp.region)


def _timing(scenario: Scenario, event: Event) -> str:
    def show(time: float) -> str:
        return quantities.show(time, quantities.TIME, scenario.units)

    if event.when:
        text = f"when {event.when}"
    else:
        step, time = next_due(event, scenario.simulation.dt, 0) or (0, 0.0)
        text = f"at {show(time)} (step {step:,})"
    text += f", every {show(event.every)}" if event.every else ""
    return text if event.until is None else f"{text}, until {show(event.until)}"


def _actions(scenario: Scenario, event: Event) -> Iterator[str]:
    """Yield what an event does, in the order in which it does."""
    for key, value in (event.set or {}).items():
        yield f"sets {key} to {value:g}"
    if event.remove:
        yield f"removes {_taken(scenario, event.remove)}"
    if event.convert:
        yield f"converts {_taken(scenario, event.convert)} into {event.convert.into}"
    if add := event.add:
        place = " at given positions" if add.positions else _place(scenario, add.region)
        yield f"adds {body_count(add, scenario.box):,} {add.species}{place}"


def _taken(scenario: Scenario, action: Remove) -> str:
    amount = "all" if action.fraction is None else f"{action.fraction * 100:g}% of"
    amount = amount if action.count is None else f"{action.count:,}"
    return f"{amount} {action.species}{_place(scenario, action.region)}"


def _place(scenario: Scenario, region: Region | None) -> str:
    names = (name for name, each in scenario.regions.items() if each == region)
    return f" in {next(names, 'its region')}" if region else ""
