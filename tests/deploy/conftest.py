import tempfile
from pathlib import Path

import pytest

from monitor import train
from tests.deploy.files import ROOT
from tests.deploy.stack import Stack


@pytest.fixture(scope="session")
def level(tmp_path_factory):
    """The file of the melter's model."""
    path = tmp_path_factory.mktemp("melter") / "level.plsm"
    train(ROOT / "models/melter/recipe.toml").save(path)
    return path


@pytest.fixture
def stack():
    # Not tmp_path, which the broker's user could not enter.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        made = Stack(Path(folder), FEED_RATE="0")
        try:
            yield made
        finally:
            made.close()
