import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

import seeds

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# These repeat the same lines over many draws, or run in other processes. Tracing them for coverage
# would cost minutes and show little more.
UNTRACED = {
    "coordinates",
    "curve",
    "docs",
    "examples",
    "modes",
    "revision",
    "stopping",
    "weak_columns",
}


def pytest_collection_modifyitems(config, items):
    if config.getoption("cov_source", None):
        for item in items:
            if item.path.stem.removeprefix("test_") in UNTRACED:
                item.add_marker(pytest.mark.no_cover)


def pytest_collection_finish():
    """Spare the garbage collector the imported modules, which it would scan again and again."""
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=0, help="draw other random data for the tests")


def pytest_configure(config):
    seeds.suite_seed = config.getoption("seed")


@pytest.fixture
def rng():
    return seeds.generator()


@pytest.fixture
def x(rng):
    return rng.normal(size=2000)


@pytest.fixture
def z(rng, x):
    return rng.normal(size=len(x))


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("INFOSELECT_DATA")
    if not folder:
        pytest.skip("needs the public tables: set INFOSELECT_DATA to their folder")
    return Path(folder).absolute()
