"""A store that is damaged, deleted, replaced, or held by a reader."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from monitor.core.errors import InputError
from monitor.store import writer
from monitor.store.backup import back_up
from monitor.store.checks import check_store
from monitor.store.files import StoreLost, side_files
from monitor.store.reader import StoreReader
from monitor.store.writer import Store
from tests.support.plant import samples, stream


def count(path):
    check_store(path)
    with StoreReader(path) as reader:
        return len(list(reader.samples("a")))


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def service(bench):
    """With 40 samples, of which the last ten are only in the log, and two copies from when it had 30."""
    made = bench()
    made.send(*samples(30))
    made.store.close()
    shutil.copy(made.store.path, made.store.path.with_name("stopped.db"))
    made.restart()
    back_up(made.store.path, made.store.path.with_name("backup.db"))
    made.send(*samples(10, first=30))
    return made


@pytest.mark.parametrize("copy", ["backup.db", "stopped.db"])
@pytest.mark.parametrize("put", [os.replace, shutil.copyfile])
def test_a_store_put_in_place_of_the_open_one_is_noticed_and_not_ruined(service, folder, put, copy):
    path, content = service.store.path, (folder / copy).read_bytes()
    put(folder / copy, path)
    with pytest.raises(StoreLost, match=r"replaced|overwritten"):
        service.store.flush()
    with pytest.raises(StoreLost):
        service.store.prune(0)
    service.store.close()
    assert path.read_bytes() == content
    service.restart()
    service.send(*samples(1, first=50))
    assert count(path) == 31


@pytest.mark.parametrize("pattern", ["plsmon.db", "plsmon.db*", "plsmon.db-wal", "plsmon.db.lock"])
def test_deleting_is_noticed_before_the_next_commit_and_loses_nothing(service, folder, pattern):
    for file in list(folder.glob(pattern)):
        file.unlink()
    with pytest.raises(StoreLost, match="deleted"):
        service.send(*samples(1, first=40))
    service.store.close()
    [left] = [service.store.path] if service.store.path.exists() else folder.glob("plsmon.db.rescued-*Z")
    assert count(left) == 40


def test_a_store_that_is_moved_away_stays_whole(service, folder):
    moved = service.store.path.rename(folder / "moved.db")
    with pytest.raises(StoreLost, match="moved"):
        service.store.flush()
    service.store.close()
    assert count(moved) == 40


def test_a_restore_through_sqlite_is_noticed(service, folder):
    with (
        closing(sqlite3.connect(folder / "backup.db")) as old,
        closing(sqlite3.connect(service.store.path)) as new,
    ):
        old.backup(new)
    with pytest.raises(StoreLost, match="another program"):
        service.store.flush()
    service.restart()
    assert count(service.store.path) == 30


def test_what_other_programs_may_do_is_no_loss(service):
    run_sql(service.store.path, "PRAGMA wal_checkpoint(TRUNCATE)")
    service.store.path.touch()
    assert service.store.flush() is None
    service.send(*samples(1, first=40))
    assert count(service.store.path) == 41


def test_a_reader_that_holds_the_log_back_is_reported_and_commits_still_reach_the_disk(
    service, folder, monkeypatch
):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    monkeypatch.setattr(writer, "LOG_BYTES", 400_000)
    with closing(sqlite3.connect(service.store.path)) as outsider:
        outsider.executescript("BEGIN; SELECT count(*) FROM samples")
        service.send(*samples(1, first=40))
        assert service.store.flush() is None
        assert synced == [side_files(service.store.path).log.stat().st_ino]
        service.send(samples(1000, first=41))
        assert "keeps a transaction open" in service.store.flush()
    assert service.store.flush() is None


def test_damage_to_any_page_in_use_fails_the_check(bench, folder):
    service = bench(stream())
    service.send(*samples(30, faulty=range(10, 30)))
    service.store.close()
    sound, path = service.store.path.read_bytes(), folder / "damaged.db"
    for start in range(0, len(sound), 4096):
        path.write_bytes(sound[: start or 100] + b"\xa5" * (4096 if start else 3996) + sound[start + 4096 :])
        with pytest.raises(InputError, match=r"damaged.*restore a backup"):
            check_store(path)
    path.write_bytes(sound[:-4096])
    with pytest.raises(InputError, match="damaged"):
        check_store(path)


@pytest.mark.parametrize(
    "script",
    [
        "DROP TABLE outbox",
        "UPDATE streams SET state = substr(state, 2)",
        "UPDATE samples SET results = x'ff'",
    ],
)
def test_damage_that_sqlite_does_not_see_fails_the_check(service, folder, script):
    run_sql(folder / "stopped.db", script)
    with pytest.raises(InputError, match="damaged"):
        check_store(folder / "stopped.db")


def test_a_store_that_fails_to_open_is_not_left_locked(service, folder):
    run_sql(folder / "stopped.db", "DROP TABLE outbox")
    for _ in range(2):
        with pytest.raises(InputError, match="outbox is missing"):
            Store(folder / "stopped.db", 1, 1)
