import os

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure

import bayespv as bpv
from tests.support import AWKWARD_NAMES, DEMENTIA, STENOSIS

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def vacek():
    return bpv.Vacek(DEMENTIA).fit(seed=1)


@pytest.fixture(scope="session")
def comparison():
    analyses = ["predictive-check", "tipping-point"]
    return bpv.compare(DEMENTIA, analyses=analyses, margin=0.05, draws=500, seed=1)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def awkward():
    return bpv.compare(
        bpv.Study(STENOSIS.counts, AWKWARD_NAMES), ["saturated", "em-sem"], draws=200, seed=1
    )
