"""The crowders of E. coli cytoplasm."""

import math
from collections.abc import Iterator

from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import region_volume
from crowdfree.scenario.schema import Box, Crowders, Preset, Units

# Per cent of the volume by radius in nm, as Lattice Microbes models fast growth.
E_COLI = {
    10.4: 17.8,
    5.2: 18.6,
    4.3: 0.7,
    4.1: 0.3,
    4.0: 1.7,
    3.8: 1.2,
    3.5: 0.9,
    3.4: 2.5,
    3.0: 2.0,
    2.7: 2.0,
    2.3: 1.8,
    1.7: 0.4,
}
# Stokes and Einstein's kT/6πηR for R = 1 nm in water at 37 °C (η = 0.69 mPa s), in m²/s.
IN_WATER = 1.380649e-23 * 310.15 / (6 * math.pi * 0.69e-3 * 1e-9)


def populations(preset: Preset, box: Box, units: Units) -> Iterator[Crowders]:
    """The largest first. What rounding takes from one size goes to the next, so φ holds in a small box."""
    nanometre = quantities.convert("1 nm", quantities.LENGTH, units.length, units.time)
    diffusion = preset.diffusion
    if diffusion is None:
        diffusion = IN_WATER / quantities.scale(quantities.DIFFUSION, units.length, units.time)
    total = sum(E_COLI.values())
    fraction = total / 100 if preset.volume_fraction is None else preset.volume_fraction
    volume, unfilled = fraction * region_volume(preset.region, box), 0.0
    for size, percent in E_COLI.items():
        radius = float(f"{size * nanometre:.14g}")
        unfilled += volume * percent / total
        count = max(round(unfilled / sphere_volume(radius)), 0)
        unfilled -= count * sphere_volume(radius)
        yield Crowders.model_construct(
            radius=radius, diffusion=float(f"{diffusion / size:.6g}"), count=count, region=preset.region
        )
