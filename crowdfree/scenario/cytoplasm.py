"""E. coli cytoplasm: its crowders, for `preset = "e-coli"`, and how much it is measured to slow proteins."""

import math
from collections.abc import Iterator

from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario import quantities
from crowdfree.scenario.schema import Crowders, Preset, Units

# For each radius in nm, the per cent of the cell's volume that it fills, as Lattice Microbes models fast
# growth. The largest comes first.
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
# The Stokes-Einstein coefficient kT/6πηR for R = 1 nm in water at 37 °C (η = 0.69 mPa s), in m²/s.
DIFFUSION_IN_WATER = 1.380649e-23 * 310.15 / (6 * math.pi * 0.69e-3 * 1e-9)
# The constants of the empirical law of Kalwarczyk and others (2012): ξ and R in nm, and a.
CORRELATION_LENGTH, LIMITING_RADIUS, LAW_EXPONENT = 0.51, 42.0, 0.53


def measured_slowing(radius: float, units: Units) -> float:
    """Return D in the cell over D₀ in water for a radius r, by ln(D₀/D) = (ξ²/R² + ξ²/r²)^(−a/2)."""
    radius_nm = radius / _nanometre(units)
    inverse_size = CORRELATION_LENGTH * math.hypot(1 / LIMITING_RADIUS, 1 / radius_nm)
    return math.exp(-(inverse_size**-LAW_EXPONENT))


def is_among(crowders: list[Crowders], units: Units) -> bool:
    """Return whether `crowders` include the preset's populations: at least three of its sizes."""
    nanometre = _nanometre(units)
    return len({round(each.radius / nanometre, 6) for each in crowders} & E_COLI.keys()) >= 3


def _nanometre(units: Units) -> float:
    return quantities.convert("1 nm", quantities.LENGTH, units.length, units.time)


def populations(preset: Preset, room: float, units: Units) -> Iterator[Crowders]:
    """Yield one population for each size of the preset, the largest first, in a volume `room`.

    The volume that rounding a count takes from one size goes to the next, so the total volume fraction holds
    even in a small box. A count may be 0. Diffusion coefficients are inversely proportional to the radius.
    """
    nanometre, diffusion = _nanometre(units), preset.diffusion
    if diffusion is None:
        diffusion = DIFFUSION_IN_WATER / quantities.scale(quantities.DIFFUSION, units.length, units.time)
    total_percent = sum(E_COLI.values())
    fraction = total_percent / 100 if preset.volume_fraction is None else preset.volume_fraction
    volume, unfilled = fraction * room, 0.0
    for radius_nm, percent in E_COLI.items():
        radius = float(f"{radius_nm * nanometre:.14g}")
        unfilled += volume * percent / total_percent
        count = max(round(unfilled / sphere_volume(radius)), 0)
        unfilled -= count * sphere_volume(radius)
        yield Crowders.model_construct(
            radius=radius,
            diffusion=float(f"{diffusion / radius_nm:.6g}"),
            count=count,
            region=preset.region,
            location=preset.location,
        )
