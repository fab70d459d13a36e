"""Backing up, restoring, and the copy that a migration keeps."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from monitor.cli.backup import backup
from monitor.configuration.shards import Shard
from monitor.core.errors import InputError
from monitor.store import migration, schema
from monitor.store.checks import check_store
from monitor.store.files import side_files
from monitor.store.writer import Store
from tests.support.plant import lab, samples, stream


def ask(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchone()[0]


def count(path):
    return ask(path, "SELECT count(*) FROM samples")


@pytest.mark.parametrize("crashed", [False, True])
def test_a_restored_copy_goes_on_where_it_was_made_and_has_a_log(bench, folder, crashed):
    service, run = bench(stream(more="lab = { correct = true }")), samples(60, faulty=range(20, 45))
    path = service.store.path
    service.send(*run[:30])
    service.send(lab(3, 6.0), topic="plsmon/a/lab")
    backup(service.config, folder / "copy.db")
    expected = service.send(*run[30:])
    assert expected["a/event"]
    log = side_files(path).log.read_bytes()
    service.store.close()
    if crashed:
        side_files(path).log.write_bytes(log)
    shutil.copyfile(folder / "copy.db", path)
    check_store(path)
    service.restart()
    assert count(path) == 30
    assert ask(path, "PRAGMA journal_mode") == "wal"
    assert service.send(*run[30:]) == expected


def test_a_copy_made_amid_commits_holds_whole_commits(bench, folder):
    service, run = bench(), samples(1500)
    service.send(run[:10])
    sender = threading.Thread(target=lambda: [service.send(run[i : i + 10]) for i in range(10, 1500, 10)])
    sender.start()
    while True:
        backup(service.config, copy := folder / "copy.db")
        answered = ask(copy, "SELECT json_extract(CAST(payloads AS TEXT), '$[#-1].id') FROM outbox")
        assert count(copy) == answered + 1
        if not sender.is_alive():
            break
    assert [file.name for file in folder.glob("*copy*")] == ["copy.db"]


def test_each_shard_gets_a_copy_that_is_as_private_as_its_store(bench, folder):
    for index in range(2):
        service = bench(stream("plant/{stream}"), shard=Shard(index, 2))
        service.store.path.chmod(0o600)
    backup(service.config, folder / "copies" / "monday.db")
    copies = {file.name: file.stat().st_mode & 0o777 for file in (folder / "copies").iterdir()}
    assert copies == {"monday-0.db": 0o600, "monday-1.db": 0o600}


@pytest.mark.parametrize(
    "name", ["plsmon.db", "plsmon.db-wal", "plsmon-20260105.db", "level.plsm", "plsmon.toml", "other.db", "."]
)
def test_only_an_earlier_backup_is_overwritten(bench, folder, name):
    Store(folder / "other.db", 1, 1).close()
    service = bench()
    before = {file: file.stat().st_ino for file in folder.iterdir()}
    with pytest.raises(InputError, match=r"choose another|name the file"):
        backup(service.config, folder / name)
    assert {file: file.stat().st_ino for file in folder.iterdir()} == before


def test_a_damaged_store_does_not_replace_a_sound_backup(bench, folder):
    service = bench()
    service.send(*samples(5))
    backup(service.config, copy := folder / "copy.db")
    before = copy.read_bytes()
    service.store.database.execute("UPDATE samples SET results = x'ff'")
    with pytest.raises(InputError, match=r"plsmon\.db: the store is damaged"):
        backup(service.config, copy)
    assert copy.read_bytes() == before
    assert not list(folder.glob(".*"))


def test_a_migration_keeps_a_copy_first_and_is_all_or_nothing(bench, folder, monkeypatch):
    service, old = bench(), schema.FORMAT
    service.send(*samples(5))
    for module in schema, migration:
        monkeypatch.setattr(module, "FORMAT", old + 1)
    monkeypatch.setitem(schema.MIGRATIONS, old, ["DELETE FROM samples", "SELECT mistake"])
    with pytest.raises(InputError, match="cannot migrate"):
        service.restart()
    assert (count(service.store.path), ask(service.store.path, "PRAGMA user_version")) == (5, old)
    monkeypatch.setitem(
        schema.MIGRATIONS, old, [lambda database: database.execute("DELETE FROM samples WHERE key > 2")]
    )
    service.restart()
    kept = folder / f"plsmon.db.format-{old}"
    assert (count(kept), ask(kept, "PRAGMA user_version")) == (5, old)
    assert (count(service.store.path), ask(service.store.path, "PRAGMA user_version")) == (2, old + 1)
