"""When a uniform medium can describe a fluid of crowders, and the error for when it cannot."""

NEARLY_DIFFUSIVE = 0.8  # the least slope of ln MSD against ln t at which a tracer counts as diffusing
MOST_TRAPPED = 0.1  # the largest share of a species that fixed spheres may trap, or keep from reacting
LOWER_FRACTION = "Lower the crowders' volume_fraction."


def tail_error(fraction: float) -> float:
    """Return the relative error of a measured friction, D/D_long − 1, from the lag at which it is taken.

    In a thin fluid the MSD looks straight early, when 7% of the friction is still to come. By φ = 0.3 longer
    lags show no more.
    """
    return 0.07 * max(1 - fraction / 0.3, 0)


class NoMediumError(Exception):
    """No uniform medium can stand in for a fluid, or none can be measured. The argument says why."""
