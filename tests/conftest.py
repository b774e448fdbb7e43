import os

import pytest
from hypothesis import settings
from support import SHARED

import isqa

QUICK = ("datasets", "linalg", "method", "problems", "solving", "engine", "tuned")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# MPICH's ranks spin while they wait, which starves the other tests of a small machine.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data sets in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def a9a(shared):
    return isqa.load(shared / "data/a9a")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture go to one worker: those of a file, and all of harness/."""
    # Long tests go first, so that the workers end together.
    items.sort(key=lambda item: item.path.parent.name in QUICK)
    for item in items:
        group = "harness" if item.path.parent.name == "harness" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
