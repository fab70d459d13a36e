"""History as a table for the trainer."""

import csv
import io
import json

import numpy as np
import pytest

import monitor
from monitor.configuration.shards import Shard
from tests.support.models import calibrate, peak_spectra, spectra
from tests.support.plant import SENSORS, START, lab, rows, samples, stream
from tests.support.tools import plsmon


def exported(*arguments):
    return list(csv.reader(io.StringIO(plsmon("export", *arguments).stdout)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.long
def test_the_trainer_reads_an_export_made_while_the_store_is_in_use(bench, folder):
    service, (x, y) = bench(), rows(40, spread=1)
    run = [{"id": f"s{i}", "time": START + i, "values": row} for i, row in enumerate(x.tolist())]
    run[3]["values"] = dict(zip(reversed(SENSORS), x[3, ::-1], strict=True))
    service.send(*run)
    service.send([lab(f"s{i}", y[i]) for i in range(30)], topic="plsmon/a/lab")
    header, *lines = csv.reader(io.StringIO(plsmon("export", service.config).stdout))
    assert header == ["id", "time", "level", *SENSORS]
    assert lines[39][:3] == ["s39", "2026-03-01T08:00:39Z", ""]
    assert np.array_equal(np.array([line[3:] for line in lines], float), x)

    plsmon("export", service.store.path, "--stream", "a", "--with-lab", "-o", folder / "history.csv")
    (folder / "again.toml").write_text('name = "again"\n[data]\nfile = "history.csv"\ny = ["level"]\n')
    assert list(monitor.train(folder / "again.toml").variables) == SENSORS

    results = plsmon("export", service.store.path, "--results", "--since", "2026-03-01T08:00:38Z").stdout
    assert [json.loads(line)["id"] for line in results.splitlines()] == ["s38", "s39"]
    assert "give --stream one of a" in plsmon("export", service.store.path, "--stream", "z", status=2).stderr


def test_a_stream_that_moved_between_stores_is_given_once(bench):
    run = samples(10)
    before, after = bench(), bench(shard=Shard(0, 1))
    assert before.store.path != after.store.path
    before.send(*run[:6])
    before.send(lab(5), topic="plsmon/a/lab")
    after.send(*run[4:])
    lines = exported(after.config)[1:]
    assert [(line[0], line[2]) for line in lines] == [(str(i), "5.0" * (i == 5)) for i in range(10)]


def test_spectra_on_a_shifted_axis_share_the_columns(bench, folder):
    axis = np.arange(1000.0, 1200, 2)
    x, y = peak_spectra(40, axis=axis)[:2]
    steps = 'preprocess = [{ step = "crop", min = 1010, max = 1190 }]'
    calibrate(folder, spectra(x, axis), y, f"components = 2\n{steps}").model.save(folder / "m.plsm")
    service = bench(stream(models=["m"]))
    # A straight line, which interpolation keeps.
    service.send(
        *({"values": {str(at): at / 1000 for at in (axis + shift).tolist()}} for shift in (0, 0.5, 0))
    )
    header, *lines = exported(service.config)
    assert list(map(float, header[2:])) == axis[1:].tolist()
    np.testing.assert_allclose(np.array([line[2:] for line in lines], float), [axis[1:] / 1000] * 3)


def test_a_variable_that_the_lab_also_measures_keeps_its_own_column(bench, folder):
    x = rows(40, spread=1)[0]
    sensors = dict(zip([*SENSORS[:5], "level"], x.T, strict=True))
    calibrate(folder, sensors, x[:, 0], "components = 2").model.save(folder / "m.plsm")
    service, values = bench(stream(models=["level", "m"])), samples(1)[0]["values"]
    service.send({"id": 0, "values": dict(zip(SENSORS, values, strict=True)) | {"level": 20.5}})
    service.send(lab(0), topic="plsmon/a/lab")
    found = dict(zip(*exported(service.config), strict=True))
    assert (found["level"], found["level (lab)"]) == ("20.5", "5.0")


def test_no_model_store_or_configuration_is_written_over(bench, folder):
    service = bench()
    service.send(*samples(1))
    (folder / "model.bak").write_bytes((folder / "other.plsm").read_bytes())
    for path in folder / "level.plsm", folder / "model.bak", service.config, service.store.path:
        before = path.read_bytes()
        assert "would overwrite" in plsmon("export", service.config, "-o", path, status=2).stderr
        assert path.read_bytes() == before
