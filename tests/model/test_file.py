import io
import json
import zipfile

import numpy as np
import pytest

import monitor
from monitor.model import archive
from tests.support.models import calibrate, process_rows

X, Y, _ = process_rows(40)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    model = calibrate(folder, X, Y, 'preprocess = [{ step = "msc" }]\n[limits]\nd2 = {}').model
    model.save(folder / "m.plsm")
    return model, folder / "m.plsm"


def rewritten(source, target, **members):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in ({name: old.read(name) for name in old.namelist()} | members).items():
            new.writestr(name, content)
    return target


def test_a_loaded_model_has_the_same_version_and_scores(saved):
    model, path = saved
    loaded = monitor.load(path)
    assert loaded.version == model.version
    for field in "predictions", "low", "t2", "q", "d2":
        np.testing.assert_array_equal(getattr(loaded.score(X), field), getattr(model.score(X), field))


def test_the_version_follows_the_content_alone(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    first, second = (calibrate(folder, X, Y).model for folder in (tmp_path, tmp_path / "elsewhere"))
    assert first.version == second.version != calibrate(tmp_path, X, Y + 1e-6).model.version


def test_any_damage_is_refused_or_harmless(saved, tmp_path):
    content, random, refused = saved[1].read_bytes(), np.random.default_rng(0), 0
    for trial in range(200):
        place = int(random.integers(len(content)))
        rest = bytes([content[place] ^ 0x10]) + content[place + 1 :] if trial % 4 else b""
        (tmp_path / "bad.plsm").write_bytes(content[:place] + rest)
        try:
            assert monitor.load(tmp_path / "bad.plsm").version == saved[0].version
        except monitor.InputError as error:
            refused += "bad.plsm" in str(error)
    assert refused > 150


def test_an_edited_or_newer_manifest_is_refused(saved, tmp_path):
    manifest = json.loads(zipfile.ZipFile(saved[1]).read("manifest.json"))
    for change, cause in ({"rows": 7}, "checksum"), ({"format_version": 99}, "newer plsmon"):
        path = rewritten(saved[1], tmp_path / "m.plsm", **{"manifest.json": json.dumps(manifest | change)})
        with pytest.raises(monitor.InputError, match=cause):
            monitor.load(path)


def test_an_archive_cannot_run_code_or_exhaust_memory(saved, tmp_path, monkeypatch):
    np.save(pickled := io.BytesIO(), np.array([print], object), allow_pickle=True)
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(boastful := io.BytesIO(), header)
    monkeypatch.setattr(archive, "MOST_BYTES", 2**20)
    for content, cause in (
        (pickled.getvalue(), "float64"),
        (boastful.getvalue(), "float64"),
        (bytes(2**21), "limit"),
    ):
        with pytest.raises(monitor.InputError, match=cause):
            monitor.load(rewritten(saved[1], tmp_path / "m.plsm", **{"runs.npy": content}))


def test_parts_that_do_not_fit_are_refused(saved, tmp_path):
    manifest, arrays, _ = archive.read(saved[1])
    archive.write(tmp_path / "m.plsm", manifest, arrays | {"latent.centre": np.zeros(5)})
    with pytest.raises(monitor.InputError, match="do not fit"):
        monitor.load(tmp_path / "m.plsm")
