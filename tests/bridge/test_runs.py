"""The examples' runs through each kind of source, the real service and a kill -9, against `plsmon score`."""

import csv
import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from monitor.core.times import format_time
from monitor.readers import read_table
from tests.bridge.running import Bridged, source
from tests.support.broker import Client
from tests.support.plant import stream, write_config
from tests.support.service import Served
from tests.support.tools import plsmon, tool, wait_for

pytestmark = pytest.mark.long
MODELS, EDGE = Path(__file__).parents[2] / "models", Path(__file__).parent / "sparkplug/edge"
SAMPLES, RESULTS = "plsmon/a/sample", "plsmon/a/result/+"


def scored(folder, example, response):
    """The run, and what `plsmon score` predicts for each row."""
    [run], model = (MODELS / example).glob("run.*"), folder / "model.plsm"
    plsmon("train", MODELS / example / "recipe.toml", "-o", model)
    rows = csv.DictReader(plsmon("score", model, run).stdout.splitlines())
    return read_table(run), [float(row[response]) for row in rows]


def predicted(client, key, response):
    return {one[key]: one["predictions"][response]["value"] for one in client.heard(RESULTS)}


def tags(table, row):
    return {
        name: value
        for name, value in zip(table.names, table.values[row].tolist(), strict=True)
        if name != "level"
    }


def playing(plc, monkeypatch, table, every):
    """A source each of whose reads gets the next row, the node that it writes, and the rows so far."""
    nodes = {name: plc.add(0.0) for name in [*tags(table, 0), "row"]}
    soft, served_rows = plc.add(0.0, writable=True), []

    async def advance(asked):
        if len(asked) > 1:
            served_rows.append(row := min(len(served_rows), len(table) - 1))
            for name, value in (tags(table, row) | {"row": float(row)}).items():
                await plc.setting(nodes[name], value)

    monkeypatch.setattr(plc, "before_read", advance)
    return source("opcua", url=plc.url, every=every, nodes=nodes, write={"level": soft}), soft, served_rows


def test_the_melter_over_opc_ua(tmp_path, broker, plc, monkeypatch):
    table, expected = scored(tmp_path, "melter", "level")
    reading, soft, served_rows = playing(plc, monkeypatch, table, 0.01)
    config = write_config(tmp_path, broker.url, stream(models=["model"]), reading)
    with Client(broker.port, SAMPLES, RESULTS) as client, Served(config), Bridged(config) as bridge:
        wait_for(lambda: len(served_rows) > 100, "the first rows")
        broker.stop()
        wait_for(lambda: len(served_rows) > 300, "a backlog")
        bridge.kill()
        broker.start()
        bridge.start()
        wait_for(lambda: len(served_rows) > 600, "more rows")
        plc.stop()
        bridge.wait_metric("plsmon_bridge_source_up", 0)
        plc.start()
        wait_for(lambda: len(served_rows) > len(table) + 1, "the last row")
        bridge.wait_metric("plsmon_bridge_buffered_samples", 0)
        bridge.stop()
        rows = {one["time"]: int(one["values"]["row"]) for one in client.heard(SAMPLES)}
        wait_for(lambda: rows.keys() <= predicted(client, "time", "level").keys(), "the results")
        found = predicted(client, "time", "level")
    assert len(set(rows.values())) >= len(table) - 2  # One read may be under way at each of the two cuts.
    assert [found[time] for time in rows] == [expected[row] for row in rows.values()]
    trusted = {one["predictions"]["level"]["value"] for one in client.heard(RESULTS) if one["trusted"]}
    assert plc.written(soft) and set(plc.written(soft)) <= trusted < set(expected)


def test_after_an_outage_of_the_service_its_backlog_is_scored_and_not_written(
    tmp_path, broker, plc, monkeypatch
):
    table, expected = scored(tmp_path, "melter", "level")
    reading, soft, served_rows = playing(plc, monkeypatch, table, 0.3)
    config = write_config(tmp_path, broker.url, stream(models=["model"]), reading)
    with Client(broker.port, RESULTS) as client, Served(config) as service, Bridged(config):
        wait_for(lambda: plc.written(soft), "a prediction")
        service.kill()
        first = len(served_rows)
        wait_for(lambda: len(served_rows) > first + 20, "a backlog")
        before = len(plc.written(soft))
        service.start()
        wait_for(lambda: len(plc.written(soft)) > before, "a new prediction")
        backlog = set(expected[first : first + 15])
        wait_for(lambda: backlog <= set(predicted(client, "time", "level").values()), "the backlog's results")
    assert backlog.isdisjoint(plc.written(soft))


@pytest.mark.timeout(600)
def test_the_fermentation_through_a_folder(tmp_path, broker):
    table, expected = scored(tmp_path, "fermentation", "glucose")
    (folder := tmp_path / "spectra").mkdir()
    config = write_config(
        tmp_path,
        broker.url,
        stream(models=["model"]),
        source("folder", path="spectra", every=0.1, settle=0.5),
    )

    def scan(rows):
        for row in rows:
            points = zip(table.names, table.values[row].tolist(), strict=True)
            (folder / f"scan{row}.csv").write_text("".join(f"{x},{y}\n" for x, y in points))

    with Client(broker.port, RESULTS) as client, Served(config) as service, Bridged(config) as bridge:
        scan(range(600))
        client.wait(RESULTS, 100)
        bridge.kill()
        scan(range(600, 1200))
        bridge.start()
        folder.rename(tmp_path / "away")
        bridge.wait_metric("plsmon_bridge_source_up", 0)
        (tmp_path / "away").rename(folder)
        scan(range(1200, len(table)))
        for count in range(100, len(table), 100):  # In steps, so that a busy machine has time.
            client.wait(RESULTS, count)
        service.wait_metric("plsmon_samples_total", len(table))
        wait_for(lambda: len(predicted(client, "id", "glucose")) == len(table), "the results")
        assert service.metric("plsmon_late_total") == bridge.metric("plsmon_bridge_losses_total") == 0
    assert predicted(client, "id", "glucose") == {f"scan{row}": value for row, value in enumerate(expected)}


@contextmanager
def edge_node(broker):
    """npm's sparkplug-client. It ends by a kill, so that the broker publishes its will."""
    if not (EDGE / "node_modules").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("`make test-long` installs sparkplug-client")
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [tool("node"), EDGE / "edge.js", broker.url], stdin=pipe, stdout=pipe, text=True
    ) as edge:
        try:
            yield edge
        finally:
            edge.kill()


def test_the_melter_over_sparkplug(tmp_path, broker):
    table, expected = scored(tmp_path, "melter", "level")
    times = [format_time(time) for time in table.times.tolist()]
    assembling = stream(models=["model"], more="assemble = { every = 300, wait = 0.2 }")
    config = write_config(tmp_path, broker.url, assembling, source("sparkplug", device="glass/line/melter"))

    def measure(edge, first, end, heard=True):
        for row in range(first, end):
            print(
                json.dumps({"time": int(1000 * table.times[row]), "values": tags(table, row)}),
                file=edge.stdin,
                flush=True,
            )
        if heard:
            wait_for(
                lambda: times[end - 1] in predicted(client, "time", "level"), f"the result of row {end - 1}"
            )

    with Client(broker.port, RESULTS, "spBv1.0/#") as client, Served(config), edge_node(broker) as edge:
        measure(edge, 0, 1, heard=False)
        assert edge.stdout.readline() == "born\n"
        with Bridged(config) as bridge:
            measure(edge, 1, 400)
            bridge.kill()
            before = len(client.payloads("spBv1.0/+/DDATA/#"))
            measure(edge, 400, 410, heard=False)
            wait_for(lambda: len(client.payloads("spBv1.0/+/DDATA/#")) == before + 10, "the unheard rows")
            bridge.start()
            measure(edge, 410, 600)
            edge.kill()
            bridge.wait_log("its edge node has died")
            with edge_node(broker) as second:
                measure(second, 605, 606)
                measure(second, 606, len(table))
            assert bridge.metric("plsmon_bridge_losses_total") == 0
    # The rebirth brings row 409. No row of either gap is scored from held values.
    lost = {*range(400, 409), *range(600, 605)}
    assert predicted(client, "time", "level") == {
        times[row]: expected[row] for row in range(len(table)) if row not in lost
    }
