"""The store of the first release, brought up to date."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from monitor.store.reader import StoreReader
from monitor.store.schema import FORMAT
from monitor.store.writer import Store

RELEASED = Path(__file__).parents[1] / "formats" / "store-1.db"
# Each try is a process that kills itself one step later than the last, on a fresh copy of the store. A step is the
# start of a statement, or some way into a long one.
KILLER = f"""
import itertools, os, shutil, sqlite3, sys
from pathlib import Path
from monitor.store.writer import Store

def connect(*arguments, real=sqlite3.connect, **options):
    database = real(*arguments, **options)
    step = lambda *_: next(count) == last and os.kill(os.getpid(), {signal.SIGKILL:d})
    database.set_trace_callback(step)
    database.set_progress_handler(step, 500)
    return database

sqlite3.connect = connect
for last in itertools.count():
    (folder := Path(sys.argv[1], str(last))).mkdir()
    shutil.copy(sys.argv[2], folder / "plsmon.db")
    if not os.fork():
        count = itertools.count()
        Store(folder / "plsmon.db", 30, 100)
        os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
"""


def ask(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


def content(path):
    with StoreReader(path) as reader:
        stored = [(one.key, one.sample.values.tobytes(), one.results, one.lab) for one in reader.samples("a")]
        return stored, reader.events("a"), ask(path, "SELECT * FROM streams"), ask(path, "SELECT * FROM labs")


def test_a_migrated_store_has_the_tables_of_a_new_one(tmp_path):
    shutil.copy(RELEASED, tmp_path / "old.db")
    layouts = []
    for path in tmp_path / "old.db", tmp_path / "new.db":
        Store(path, 30, 100).close()
        columns = "SELECT m.name, c.name FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c"
        layouts.append(set(ask(path, columns)))
    assert layouts[0] == layouts[1]


@pytest.mark.long
def test_it_may_be_killed_before_or_within_any_statement(tmp_path):
    expected = content(Path(shutil.copy(RELEASED, tmp_path)))
    (tries := tmp_path / "tries").mkdir()
    subprocess.run([sys.executable, "-c", KILLER, tries, RELEASED], check=True, timeout=300)
    formats = set()
    for folder in tries.iterdir():
        path, copy = folder / "plsmon.db", folder / "plsmon.db.format-1"
        formats.add((ask(path, "PRAGMA user_version")[0][0], copy.exists()))
        Store(path, 30, 100).close()
        assert content(path) == content(copy) == expected
        assert [ask(one, "PRAGMA user_version") for one in (path, copy)] == [[(FORMAT,)], [(1,)]]
        assert not list(folder.glob(".*"))
    assert formats == {(1, False), (1, True), (FORMAT, True)}


def test_nothing_is_changed_unless_the_copy_could_be_made(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path / "plsmon.db"))
    (tmp_path / "plsmon.db.format-1").mkdir()
    with pytest.raises(OSError, match=r"plsmon\.db\.format-1"):
        Store(path, 30, 100)
    assert ask(path, "PRAGMA user_version") == [(1,)]
