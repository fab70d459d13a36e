import json
import sys

import pytest

from tests.support.models import calibrate, process_rows
from tests.support.site import Site, invoke, new_instrument


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """Makes a model of the simulated process. Its data file is gone afterwards."""

    def make(text="components = 4", data="", name="m", seed=0, **columns):
        x, y, _ = process_rows(200, seed)
        folder = tmp_path_factory.mktemp("calibration")
        model = calibrate(
            folder, {f"S{j + 1:02}": c for j, c in enumerate(x.T)} | columns, y, text, data, name
        ).model
        (folder / "calibration.csv").unlink()
        return model

    return make


@pytest.fixture(scope="session")
def model(trained):
    return trained()


@pytest.fixture
def site(tmp_path, model):
    return Site(tmp_path, model)


@pytest.fixture
def drifted(site):
    """Thirty lab values have come since the instrument was changed."""
    site.run(*new_instrument(300, 1))
    return site


@pytest.fixture
def run(capsys, monkeypatch):
    """Gives the lines of JSON, or for bad input the message."""
    monkeypatch.setattr(sys, "argv", [])

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            invoke(*arguments)
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return err if status == 2 else [json.loads(line) for line in out.splitlines()]

    return command
