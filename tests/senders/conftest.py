import pytest

import monitor
from tests.senders.made_up import MELTER


@pytest.fixture(scope="session")
def melter(tmp_path_factory):
    """The file of the example's model."""
    path = tmp_path_factory.mktemp("melter") / "level.plsm"
    monitor.train(MELTER / "recipe.toml").save(path)
    return path
