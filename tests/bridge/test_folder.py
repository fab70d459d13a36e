import asyncio
import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from monitor.bridge.bridge import Bridge
from monitor.bridge.folder import watch as watching
from monitor.bridge.folder.source import samples_of
from monitor.bridge.folder.watch import Seen, Watch
from monitor.configuration.sources import FolderSettings
from monitor.readers import read_table
from tests.bridge.running import InProcess, source
from tests.support.broker import Client
from tests.support.plant import write_config
from tests.support.tools import wait_for

AXIS = list(range(1000, 1200, 2))


def spectrum(level=1.0):
    return "".join(f"{x},{level + x / 10000}\n" for x in AXIS)


class Instrument:
    def __init__(self, folder, broker, client):
        self.folder, self._client, self._broker, self._marks = folder / "in", client, broker, 0
        self.folder.mkdir()

    def bridge(self, *tables, **keys):
        table = source("folder", **{"path": "in", "every": 0.02, "settle": 0} | keys)
        return InProcess(write_config(self.folder.parent, self._broker.url, *tables, table))

    def write(self, name, text=None, age=0):
        """In one step, as the bridge is set not to wait."""
        (hidden := self.folder / ".new").write_text(spectrum() if text is None else text)
        os.utime(hidden, (time.time() - age,) * 2)
        hidden.replace(self.folder / name)

    def samples(self):
        """All so far: a further file is written, and has come."""
        self._marks += 1
        self.write(f"mark{self._marks}.csv")
        wait_for(lambda: f"mark{self._marks}" in [one["id"] for one in self._client.heard("#")], "the mark")
        return [one for one in self._client.heard("#") if not one["id"].startswith("mark")]

    def ids(self):
        return [one["id"] for one in self.samples()]


@pytest.fixture
def instrument(tmp_path, broker):
    with Client(broker.port, "plsmon/a/sample") as client:
        yield Instrument(tmp_path, broker, client)


def test_a_file_becomes_a_sample_and_is_left_as_it_was(instrument):
    instrument.write("old.csv", age=3700)
    instrument.write("scan 10.csv", age=10)
    instrument.write("scan 9.csv", age=20)
    for name in "~$lock.csv", "scan.csv.tmp", "notes.txt":
        instrument.write(name)
    (instrument.folder / "sub.csv").mkdir()
    before = {path: path.stat()[6:] for path in instrument.folder.glob("scan 1*")}
    with instrument.bridge(files="*.CSV*") as bridge:
        first, second = instrument.samples()
        assert bridge.metric("losses_total") == 0
    assert (first["id"], second["id"]) == ("scan 9", "scan 10") and first["time"] < second["time"]
    assert first["axis"] == AXIS and first["values"] == [1 + x / 10000 for x in AXIS]
    assert all(
        path.stat()[6] == status[0] and path.stat()[8:] == status[2:] for path, status in before.items()
    )


def test_a_restart_neither_loses_nor_repeats(instrument):
    with instrument.bridge():
        instrument.write("a.csv")
        assert instrument.ids() == ["a"]
    instrument.write("copied with its date.csv", age=10**7)
    os.utime(instrument.folder / "a.csv")
    with instrument.bridge():
        assert instrument.ids() == ["a", "copied with its date"]


def test_it_remembers_its_files_however_the_configuration_is_reached(instrument, tmp_path):
    with instrument.bridge():
        instrument.write("a.csv")
        assert instrument.ids() == ["a"]
    instrument.write("b.csv", age=7200)
    with InProcess(tmp_path / "in/../plsmon.toml"):
        assert instrument.ids() == ["a", "b"]


def test_a_change_of_files_brings_up_no_old_file_and_ends_those_left_out(instrument):
    instrument.write("old.txt", age=7200)
    instrument.write("log.csv", "T1,T2\n1.5,2\n3.5,4\n")
    with instrument.bridge(files="*.csv"):
        assert instrument.ids() == ["log#1", "log#2"]
    instrument.write("log.csv", "T1,T2\n1.5,2\n3.5,4\n5.5,6\n")
    with instrument.bridge(files="[mo]*"):
        assert instrument.ids() == ["log#1", "log#2"]


def test_a_share_that_is_mounted_after_the_first_start_keeps_its_old_files(instrument, tmp_path):
    instrument.write("old.csv", age=10)
    instrument.folder.rename(tmp_path / "share")
    instrument.folder.mkdir()
    with instrument.bridge(look_back=0) as bridge:
        bridge.wait_metric("source_up", 1)
        time.sleep(0.02)  # The times of files go by a coarser clock.
    (copy := tmp_path / "share/copied with its date.csv").write_text(spectrum())
    os.utime(copy, (10**9, 10**9))
    (tmp_path / "share").replace(instrument.folder)
    with instrument.bridge():
        assert instrument.ids() == ["copied with its date"]


def test_a_file_is_read_only_once_it_has_stood_still(tmp_path, monkeypatch):
    now = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    watch = Watch(FolderSettings(kind="folder", stream="a", path=tmp_path), {})
    for now[0], more, resting in (0, "1", []), (1.5, "2", []), (3, "", []), (3.5, "", ["a.csv"]):
        if more:
            with (tmp_path / "a.csv").open("a") as file:
                file.write(more)
        assert [name for name, _ in watch.look()[0]] == resting


def test_files_keep_their_order_on_a_slow_share_that_lists_one_late(tmp_path, monkeypatch):
    def slow(path):
        now[0] += 0.05
        return stamp(path)

    def scan(*numbers):
        for number in numbers:
            (path := tmp_path / f"{number}.csv").write_text("1")
            os.utime(path, (10**9 + number,) * 2)
        os.utime(tmp_path, (numbers[0],) * 2)

    now, stamp, read = [0], watching._stamp, []
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(watching, "_stamp", slow)
    watch = Watch(FolderSettings(kind="folder", stream="a", path=tmp_path), {})
    for new in range(1, 50), [0], [], []:
        if new:
            scan(*new)
        for name, found in watch.look()[0]:
            read.append(name)
            watch.done(name, Seen(found))
    assert read == [f"{number}.csv" for number in range(50)]


def test_an_unreadable_file_is_reported_once_and_holds_up_nothing(instrument, caplog):
    with instrument.bridge() as bridge:
        instrument.write("bad.spc", "\0\1\2" * 50)
        instrument.write("empty.csv", "")
        instrument.write("notes.txt", "Remarks\nNew lamp\nProbe cleaned\n")
        instrument.write("good.csv")
        assert instrument.ids() == ["good"] and bridge.metric("losses_total", cause="unreadable") == 2
    with instrument.bridge():
        assert instrument.ids() == ["good"]
        assert caplog.text.count("bad.spc") == 1 and "empty" not in caplog.text
        instrument.write("empty.csv")
        assert instrument.ids() == ["good", "empty"]


def test_a_file_that_needs_an_option_is_read_once_that_is_set(instrument):
    with instrument.bridge():
        instrument.write("log.csv", "time,T1,T2\n01/02/2026 08:00,1.5,2.5\n")
        assert instrument.ids() == []
    with instrument.bridge(read={"date_order": "dmy"}):
        assert instrument.samples() == [
            {"id": "log", "time": "2026-02-01T08:00:00Z", "values": {"T1": 1.5, "T2": 2.5}}
        ]


def test_a_locked_file_is_tried_until_it_opens(instrument, monkeypatch, caplog):
    opened = Path.open

    def refusing(path, *arguments, **options):
        if path.name == "locked.csv":
            raise PermissionError(13, "Permission denied", str(path))
        return opened(path, *arguments, **options)

    with instrument.bridge():
        with monkeypatch.context() as patch:
            patch.setattr(Path, "open", refusing)
            instrument.write("locked.csv")
            assert instrument.ids() == instrument.ids() == []
        assert instrument.ids() == ["locked"] and caplog.text.count("locked.csv") == 1


def test_of_a_file_that_changes_only_what_is_new_is_sent(instrument):
    with instrument.bridge():
        for rows in "1.5,2\n3.5,4\n", "1.5,2\n3.5,4\n5.5,6\n", "7.5,8\n9.5,10\n":
            instrument.write("log.csv", f"T1,T2\n{rows}")
            heard = instrument.samples()
    assert [one["values"]["T1"] for one in heard] == [1.5, 3.5, 5.5, 7.5, 9.5]
    assert [one["id"] for one in heard] == ["log#1", "log#2", "log#3", "log#1", "log#2"]


def test_a_share_that_goes_away_and_comes_back_repeats_nothing(instrument, tmp_path):
    with instrument.bridge() as bridge:
        instrument.write("a.csv")
        assert instrument.ids() == ["a"]
        instrument.folder.rename(tmp_path / "away")
        bridge.wait_metric("source_up", 0)
        instrument.folder.mkdir()
        bridge.wait_metric("source_up", 1)
        (tmp_path / "away").replace(instrument.folder)
        assert instrument.ids() == ["a"]


def test_with_a_full_buffer_files_wait_and_none_is_dropped(instrument):
    for number in range(20):
        instrument.write(f"{number}.csv", age=100 - number)
    with instrument.bridge("[bridge]\nmegabytes = 0.005") as bridge:
        assert instrument.ids() == [str(number) for number in range(20)]
        assert bridge.metric("losses_total") == 0


def test_a_name_that_is_not_unicode_is_no_obstacle(instrument):
    instrument.write(os.fsdecode(b"pr\xf8ve.csv"))
    for _ in range(2):
        with instrument.bridge():
            assert instrument.ids() == ["pr?ve"]


def test_check_reads_the_newest_file(tmp_path):
    (tmp_path / "a.csv").write_text(spectrum())
    config = write_config(tmp_path, "mqtt://127.0.0.1:1", source("folder", path=".", files="*.csv"))
    found = asyncio.run(Bridge(config).feeds[0].source.check())
    assert (
        found.facts[:2] == ["files that match: 1", "the newest, a.csv, gives 1 × 100 values"]
        and not found.faults
    )
    (tmp_path / "a.spc").touch()
    config = write_config(tmp_path, "mqtt://127.0.0.1:1", source("folder", path=".", files="a.*"))
    assert "saved as several files" in asyncio.run(Bridge(config).feeds[0].source.check()).facts[1]


@pytest.mark.parametrize("kind", ["jcamp", "spc", "opus"])
def test_instruments_own_files_keep_their_axis(data, kind, tmp_path):
    """Needs instrument_files."""
    expected = json.loads((data / "instrument_files/expected.json").read_text())
    name = next(name for name in expected if name.startswith(f"{kind}/"))
    table = read_table(Path(shutil.copy(data / "instrument_files" / name, tmp_path)))
    sample = samples_of(table, Path(name).name, 0.0, named=False)[0]
    assert sample.id.startswith(Path(name).stem) and np.array_equal(sample.values, table.values[0])
    assert sample.axis.tolist() == [float(one) for one in table.names]
