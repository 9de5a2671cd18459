import os

import pytest
from hypothesis import HealthCheck, settings

from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.engines.factory import EngineName

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    max_examples=int(os.environ.get("CROWDFREE_TEST_EXAMPLES", "40")),
)
settings.load_profile("seeded")


@pytest.fixture(params=list(EngineName), ids=lambda name: name.value)
def engine(request):
    return request.param


@pytest.fixture
def only_theory(monkeypatch):
    """Estimates stand in for a calibration's probes, which have tests of their own."""
    monkeypatch.setattr(ProbeCache, "get", lambda library, *_: setattr(library, "is_complete", False))


@pytest.fixture(params=["crowder-free", "cichocki-hinsen", "calibrated"])
def algorithm(request, only_theory):
    return request.param


pytest.register_assert_rewrite("systems")
