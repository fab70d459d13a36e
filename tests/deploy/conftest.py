import tempfile
from pathlib import Path

import pytest

from tests.deploy.stack import Stack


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
