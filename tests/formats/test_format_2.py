"""Four models and a store of format 2, with simulated rows. `next-2.json` has what each stream said of its next one.

The stream `sensors` has lags, D², a log response, adaptation and an acknowledged alarm. `pca` has no response,
`moved` is a cropped spectrum on a second instrument's axis, and `batch` is in the middle of one.
"""

import json
import shutil
from pathlib import Path

import pytest

import monitor
from monitor.store.reader import StoreReader
from tests.support.models import published
from tests.support.site import Site

HERE = Path(__file__).parent
NEXT = json.loads((HERE / "next-2.json").read_text())


@pytest.fixture
def site(tmp_path):
    made = Site(tmp_path, monitor.load(HERE / "model-2.plsm"))
    for model in HERE.glob("model-2*.plsm"):
        shutil.copy(model, tmp_path)
    shutil.copy(HERE / "store-2.db", tmp_path / "plsmon.db")
    shutil.copy(HERE / "plsmon-2.toml", made.config)
    return made


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: leaf for key, branch in branches for at, leaf in leaves(branch, (*path, key)).items()}


@pytest.mark.parametrize(("stream", "stored"), [("sensors", 40), ("pca", 40), ("moved", 5), ("batch", 30)])
def test_each_stream_goes_on_where_it_stopped(site, stream, stored):
    site.send(f"plsmon/{stream}/sample", [NEXT[stream]["sample"]])
    with StoreReader(site.folder / "plsmon.db") as reader:
        *before, last = reader.samples(stream)
    then, now = leaves(NEXT[stream]["result"]), leaves(published(last.results[0]))
    assert len(before) == stored and {one.results[0].version for one in before} == {
        NEXT[stream]["result"]["version"]
    }
    for path, leaf in then.items():
        assert now[path] == (pytest.approx(leaf, rel=1e-7) if isinstance(leaf, float) else leaf), path


def test_an_operator_s_note_is_kept(site):
    with StoreReader(site.folder / "plsmon.db") as reader:
        assert "Thermocouple to be changed" in json.dumps(published(reader.events("sensors")))
