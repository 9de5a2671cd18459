"""All the measurements of an ensemble that a comparison judges."""

from crowdfree.studies.measuring.counts_and_rates import measure_counts_and_rates
from crowdfree.studies.measuring.diffusion import measure_diffusion
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.experiments import measure_first_passage, measure_recovery
from crowdfree.studies.measuring.observables import Measurement


def measure(ensemble: Ensemble, peers: list[Ensemble]) -> list[Measurement]:
    """Return an ensemble's diffusion, counts and rates, in the order of the tables.

    `peers` are the ensembles that will stand side by side, this one included. Runs that end on a
    condition have only their first-passage times.
    """
    if ensemble.can_stop:
        return list(measure_first_passage(ensemble))
    return [
        *measure_diffusion(ensemble, peers),
        *measure_recovery(ensemble),
        *measure_counts_and_rates(ensemble, peers),
    ]
