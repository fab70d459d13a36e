"""What the running service does about a store that is lost, damaged, or held by a reader."""

import sqlite3
from contextlib import closing

import pytest

from monitor.service.service import ServiceFailed
from monitor.store import writer
from tests.support.plant import samples
from tests.support.tools import wait_for

RESULTS = "plsmon/a/result/level"


def test_a_deleted_store_ends_the_service_and_the_sample_waits_in_the_broker(serve, folder, client):
    def delete(service):
        (folder / "plsmon.db").unlink()
        client.publish("plsmon/a/sample", *samples(1))
        wait_for(lambda: b"offline" in client.payloads("plsmon/_status/+"), "the service to end")

    with pytest.raises(ServiceFailed, match=r"plsmon\.db was deleted or moved while in use"):
        serve(delete)
    assert not client.heard(RESULTS)
    serve(lambda _: client.wait(RESULTS))


@pytest.mark.parametrize("table", ["streams", "subscriptions", "outbox", "events", None])
def test_a_damaged_store_ends_the_service_with_advice(serve, bench, folder, table, caplog):
    before = bench()
    before.send(*samples(5))
    root = "SELECT rootpage FROM sqlite_master WHERE name = ?"
    pages = before.store.database.execute(root, (table,)).fetchall()
    if not table:
        before.store.database.execute("UPDATE outbox SET topics = x'ff'")
    before.store.close()
    with (folder / "plsmon.db").open("r+b") as file:
        for (page,) in pages:
            file.seek(4096 * (page - 1))
            file.write(b"\xa5" * 4096)
    with pytest.raises(ServiceFailed, match=r"plsmon\.db: the store is damaged .* restore a backup"):
        serve()
    assert "Traceback" not in caplog.text


def test_a_reader_that_holds_the_log_back_is_a_fault_that_stops_nothing(serve, folder, client, monkeypatch):
    monkeypatch.setattr(writer, "LOG_BYTES", 100_000)

    def hold(service):
        with closing(sqlite3.connect(folder / "plsmon.db")) as outsider:
            outsider.executescript("BEGIN; SELECT count(*) FROM samples")
            client.publish("plsmon/a/sample", samples(300))
            wait_for(lambda: "store_log" in service.status.faults, "the fault")
            client.publish("plsmon/a/sample", *samples(1, first=300))
            client.wait(RESULTS, 2)
        wait_for(lambda: service.status.ready, "the fault to end")

    serve(hold)
