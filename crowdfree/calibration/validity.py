"""When a uniform medium can describe a fluid of crowders, and the error for when it cannot."""

NEARLY_DIFFUSIVE = 0.8  # the least slope of ln MSD against ln t at which a tracer counts as diffusing
MOST_TRAPPED = 0.1  # the largest share of a species that fixed spheres may trap, or keep from reacting
LOWER_FRACTION = "Lower the crowders' volume_fraction."


class NoMediumError(Exception):
    """No uniform medium can stand in for a fluid, or none can be measured. The argument says why."""
