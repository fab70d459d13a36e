"""The real fermentation, from the command line through a real broker."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from tests.support.plant import stream, write_config
from tests.support.service import Served, assert_same
from tests.support.tools import plsmon

EXAMPLE = Path(__file__).parents[2] / "models" / "fermentation"


@pytest.mark.long
def test_all_spectra_give_what_score_gives_and_the_known_error(tmp_path, broker, client, keep):
    model, run = tmp_path / "glucose.plsm", EXAMPLE / "run.csv.xz"
    plsmon("train", EXAMPLE / "recipe.toml", "-o", model)
    service = keep(Served(write_config(tmp_path, broker.url, stream(models=["glucose"], drift=True))))
    plsmon("replay", run, "--url", broker.url, "--stream", "a", "--rate", 0, "--lab", EXAMPLE / "lab.csv")
    live = client.wait("plsmon/a/result/glucose", 1629)
    filed = map(json.loads, plsmon("score", model, run, "--json").stdout.splitlines())
    assert_same(live, [result | {"stream": "a"} for result in filed])

    hours = np.array([datetime.fromisoformat(result["time"]).timestamp() for result in live]) / 3600
    glucose = np.array([result["predictions"]["glucose"]["value"] for result in live])
    lab = np.loadtxt(EXAMPLE / "lab.csv", delimiter=",", skiprows=1, usecols=(0, 1))
    errors = glucose[np.abs(hours - lab[:, :1]).argmin(axis=1)] - lab[:, 1]
    # The first and the last value fall on the start-up and on the end of the run.
    assert np.sqrt(np.mean(errors[1:-1] ** 2)) == pytest.approx(4.50, abs=0.005)
    service.wait_metric("plsmon_lab_values_total", len(lab))
