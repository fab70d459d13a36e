"""Fixtures for every test."""

import os

# Tests run side by side on few cores, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.bench"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    folder = os.environ.get("PLSMON_DATA")
    if not folder:
        pytest.skip("PLSMON_DATA does not name the folder of public data sets")
    assert Path(folder).is_dir(), f"PLSMON_DATA names {folder}, which is not a folder"
    return Path(folder)
