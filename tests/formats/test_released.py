"""A model and a store of format 1. The store holds what that release said of 40 simulated rows.

The model has MSC, lags, D² and a baseline. A sensor fails from the 31st row, and every second row has a lab value.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import monitor
from monitor.model import archive
from monitor.model.manifest import FORMAT_VERSION
from monitor.model.model import Model
from monitor.store.reader import StoreReader
from monitor.store.schema import FORMAT
from tests.support.models import published
from tests.support.site import Site, messages

HERE = Path(__file__).parent


def history(site):
    with StoreReader(site.folder / "plsmon.db") as reader:
        return list(reader.samples("a")), reader.events("a")


@pytest.fixture
def site(tmp_path):
    shutil.copy(HERE / "store-1.db", tmp_path / "plsmon.db")
    table = '[[streams]]\nname = "a"\nmodels = ["m.plsm"]\nlab = { correct = true }'
    made = Site(tmp_path, monitor.load(HERE / "model-1.plsm"), table)
    shutil.copy(HERE / "model-1.plsm", made.file)
    return made


def test_the_present_formats_are_kept_here():
    assert (HERE / f"model-{FORMAT_VERSION}.plsm").is_file() and (HERE / f"store-{FORMAT}.db").is_file()


def test_the_model_scores_as_it_did(site):
    stored = history(site)[0]
    assert (len(stored), sum(bool(one.lab) for one in stored)) == (40, 20)
    scores, then = (
        site.serving.score([one.sample.values for one in stored]),
        published([s.results[0] for s in stored[1:]]),
    )
    assert {result["version"] for result in then} == {site.serving.version}
    np.testing.assert_allclose(scores.predictions[1:, 0], [r["predictions"]["y"]["raw"] for r in then], 1e-9)
    for check in "t2", "q", "d2":
        np.testing.assert_allclose(getattr(scores, check)[1:], [r[check]["value"] for r in then], 1e-9)
        np.testing.assert_allclose(
            getattr(scores, f"{check}_limit")[1:], [r[check]["limit"] for r in then], 1e-9
        )


def test_a_model_saved_again_is_the_same_file(site, tmp_path):
    monitor.load(site.file).save(tmp_path / "again.plsm")
    assert monitor.load(tmp_path / "again.plsm").version == site.serving.version
    assert archive.read(tmp_path / "again.plsm")[0] == archive.read(site.file)[0]


def test_a_model_made_from_it_has_the_present_format(site, tmp_path):
    renamed = Model(site.serving.manifest.model_copy(update={"name": "other"}), site.serving.arrays)
    renamed.save(tmp_path / "other.plsm")
    assert archive.read(tmp_path / "other.plsm")[0]["format_version"] == FORMAT_VERSION
    assert monitor.load(tmp_path / "other.plsm").version == renamed.version


def test_the_stream_goes_on_where_it_stopped(site):
    stored, events = history(site)
    rows = [one.sample.values for one in stored]
    site.send("plsmon/a/sample", messages([*rows, rows[35]]))
    now, events_now = history(site)
    result = published(now[-1].results[0])
    assert len(now) == 41 and events_now == events
    assert "residual" in result["alarms"] and "warming_up" not in result
    assert result["predictions"]["y"]["value"] > result["predictions"]["y"]["raw"]


def test_the_model_can_be_retrained_from_what_it_carries(site):
    assert site.challenge()[0]["lab_values"]["new"] == 15
