"""When a uniform medium can describe a fluid of crowders, and the error for when it cannot."""

NEARLY_DIFFUSIVE = 0.8  # slope of ln MSD against ln t
MOST_TRAPPED = 0.1


class NoMediumError(Exception):
    """No uniform medium can stand in for a fluid, or none can be measured. The argument says why."""
