"""What theory expects of an algorithm in a scenario's crowding. Only `check` says this, as it is no fault."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.model.build import build_crowding
from crowdfree.model.tables import Model
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.schema import Scenario

FAR_OFF = 1.1  # for diffusion
RATE_FAR_OFF = 1.2
LOSS_PER_STEP = 2.128  # ⟨δx³⟩/⟨δx²⟩ in standard deviations: crowder-free D*/D is 1 − this × step × slope


def crowder_free_faults(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Where the published method is far off, in the most crowded zone."""
    if scenario.simulation.algorithm != "crowder-free" or not scenario.crowders:
        return
    crowding, kinds, medium = build_crowding(scenario), model.kinds, model.medium
    zone = int(medium.insertion[:, 0].argmin())
    diffusion = [crowders.diffusion for crowders in scenario.crowders]
    fluid = Mixture.of(zip(crowding.radius, diffusion, crowding.density[zone], strict=True))

    faults = []
    published = 1 - LOSS_PER_STEP * kinds.step * medium.rejection_slope[zone]
    true = [fluid.slowing(s.radius, s.diffusion) if s.diffusion else 1 for s in scenario.species.values()]
    if (too_fast := published / true).max() > FAR_OFF:
        faults.append(f"{kinds.name[too_fast.argmax()]} diffuses too fast at long times")
    for channel in model.channels:
        tested = [new.species for new in channel.daughters if not new.always_legal]
        room = np.prod(medium.insertion[zone, tested])
        if (
            len(channel.reactants) == 1
            and any(new.offset for new in channel.daughters)
            and room * RATE_FAR_OFF < 1
        ):
            faults.append(f"{channel.equation} has the wrong rate, as its products are dropped at random")
        elif (
            len(channel.reactants) == 2
            and fluid.contact_value(*kinds.radius[list(channel.reactants)]) > RATE_FAR_OFF
        ):
            faults.append(f"{channel.equation} misses that crowders hold a pair together")
    if faults:
        yield Problem(
            "simulation.algorithm",
            f"At φ = {fluid.fraction:.2f} crowder-free gets dynamics far wrong: {'; '.join(faults[:3])}.",
            'Use algorithm = "calibrated". crowdfree calibrate shows what crowding does here.',
        )
