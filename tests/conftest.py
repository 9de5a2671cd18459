import os

import pytest
from hypothesis import HealthCheck, settings

from crowdfree.engines import EngineName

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


@pytest.fixture(params=["crowder-free", "cichocki-hinsen", "calibrated"])
def algorithm(request):
    return request.param


pytest.register_assert_rewrite("systems")
