import json
import sys

import pytest

from monitor.trainer.training import train
from tests.support.models import calibrate, process_rows
from tests.support.plant import stream
from tests.support.site import Site, invoke, new_instrument


@pytest.fixture
def run(capsys, monkeypatch):
    """Gives the JSON, or the text that was printed, or for bad input the message."""
    monkeypatch.setattr(sys, "argv", [])

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            invoke(*arguments)
        out, err = capsys.readouterr()
        assert ended.value.code == status, (out, err)
        return err if status == 2 else json.loads(out) if "--json" in arguments else out

    return command


@pytest.fixture
def site(tmp_path):
    """m serves the streams a and b, and has drifted. quiet has no lab values, and watch predicts nothing."""
    (x, y, _), folder = process_rows(200), tmp_path / "site"
    folder.mkdir()
    models = [calibrate(tmp_path, x, y, "components = 4", name=name).model for name in ("m", "quiet")]
    models[1].save(folder / "quiet.plsm")
    watch = {"name": "watch", "data": {"file": tmp_path / "calibration.csv", "x": models[0].variables}}
    train(watch).model.save(folder / "watch.plsm")
    tables = stream("a", models=["m"]), stream("b", models=["m"]), stream("c", models=["quiet", "watch"])
    site = Site(folder, models[0], *tables)
    site.run(*new_instrument(150, 1), stream="a")
    site.run(*new_instrument(150, 2), stream="b")
    return site
