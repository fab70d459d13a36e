"""The machine's clock is set forward or back, while the service runs or while it is stopped."""

import time
from types import SimpleNamespace

import pytest

from monitor.store.reader import StoreReader
from tests.support.plant import START, lab, samples, stream
from tests.support.service import get, series
from tests.support.tools import wait_for

HOUR, DAY = 3600, 86400
RESULTS = "plsmon/a/result/level"
ANY = stream("plant/{stream}")


@pytest.fixture
def clock(monkeypatch):
    """This process's clock is `ahead` by so many seconds."""
    real, setting = time.time, SimpleNamespace(ahead=0)
    monkeypatch.setattr(time, "time", lambda: real() + setting.ahead)
    return setting


def metric(service, name):
    return series(get(f"{service.http_url}/metrics")[1], name)


def step(service, clock, seconds):
    clock.ahead += seconds
    service.engine.clock_stepped(seconds)


def kept(service):
    """After retention: the ids of samples, and how many events, lab messages and streams there are."""
    for _ in range(3):
        service.tick(time.time())
    service.store.prune(time.time())
    with StoreReader(service.store.path) as reader:
        alarms = [event for event in reader.events("a") if "alarm_raised" in str(event)]
        ids = [stored.sample.id for stored in reader.samples("a")]
    return ids, bool(alarms), len(service.stored_labs()), len(service.engine.channels)


def test_a_dead_stream_goes_silent_after_a_step_back(serve, client, clock):
    def meanwhile(service):
        client.publish("plsmon/a/sample", *samples(1))
        client.wait(RESULTS)
        clock.ahead = -HOUR
        wait_for(lambda: metric(service, "plsmon_silent") == [1], "silence", 20)
        assert not metric(service, "plsmon_prediction")

    serve(meanwhile, stream("a", "timeout = 1"))


def test_a_step_forward_ends_neither_the_history_nor_the_prediction(serve, client, clock, folder, caplog):
    def meanwhile(service):
        client.publish("plsmon/a/sample", *samples(3))
        client.wait(RESULTS, 3)
        clock.ahead = 40 * DAY
        wait_for(lambda: "the clock was set forward by 3456000 s" in caplog.text, "the step")
        assert metric(service, "plsmon_prediction")
        for i in 3, 4:
            time.sleep(0.1)  # So that retention is due after this one.
            client.publish("plsmon/a/sample", *samples(1, first=i))
            client.wait(RESULTS, i + 1)

    serve(meanwhile)
    with StoreReader(folder / "plsmon.db") as reader:
        assert len(list(reader.samples("a"))) == 5
    assert not client.heard("plsmon/a/event")


@pytest.mark.parametrize("seconds", [40 * DAY, -40 * DAY, -1.7e9])
@pytest.mark.parametrize("stopped", [False, True])
def test_history_is_kept_for_as_long_as_without_the_step(bench, clock, seconds, stopped):
    service, run = bench(stream(), ANY), samples(11, faulty=range(10))
    service.send(*run[:10])
    service.send(*run[:1], topic="plant/b")
    service.send(lab(0), topic="plsmon/a/lab")
    if stopped:
        clock.ahead = seconds
    else:
        step(service, clock, seconds)
        kept(service)
    for _ in range(3):  # Restarts do not add up.
        service.restart()
        service.tick(time.time())
    clock.ahead += 28.5 * DAY
    service.send(run[10])
    assert kept(service) == (list(range(11)), True, 1, 2)
    clock.ahead += 2 * DAY
    assert kept(service) == ([0, 10], False, 0, 1)
    clock.ahead += 28.5 * DAY
    assert kept(service)[0] == [0]
    assert not service.store.database.execute("SELECT * FROM clock_steps").fetchall()


def test_what_came_before_the_clock_was_first_set_is_kept(bench, clock):
    clock.ahead = 60 - time.time()
    service = bench()
    service.send(*samples(3))
    step(service, clock, -clock.ahead)
    assert kept(service)[0] == [0, 1, 2]


def test_a_stop_of_some_hours_counts_in_full(bench, clock):
    service = bench()
    service.send(*samples(1), received=time.time() - 30 * DAY + 5 * HOUR)
    service.send(*samples(1, first=1))
    clock.ahead = 6 * HOUR
    service.restart()
    assert kept(service)[0] == [1]


def test_silence_counts_from_the_start_if_the_clock_was_set_back_meanwhile(bench, clock):
    service = bench(stream("a", "timeout = 60"))
    service.send(*samples(1))
    clock.ahead = -HOUR
    service.restart()
    service.engine.listening(now := time.time())
    assert not service.tick(now + 59)
    assert service.tick(now + 61)["a/event"][0]["event"] == "silent"


@pytest.mark.parametrize("seconds", [HOUR, -HOUR])
def test_a_lab_value_waits_for_its_sample_as_long_as_ever(bench, clock, seconds):
    service = bench()
    service.send(lab(5), topic="plsmon/a/lab", received=(now := time.time()))
    step(service, clock, seconds)
    assert not service.tick(now + seconds + 1)
    assert service.tick(now + seconds + 3)["a/rejected"][0]["reason"] == "lab_unmatched"


@pytest.mark.parametrize("seconds", [HOUR, -HOUR])
def test_late_samples_become_the_present_after_five_minutes_as_ever(bench, clock, seconds):
    service, run = bench(), samples(12)
    service.send(run[0] | {"time": START + 100})
    service.send(*run[1:10])
    step(service, clock, seconds)
    assert "a/event" not in service.send(run[10])
    clock.ahead += 301
    assert service.send(run[11])["a/event"][0]["event"] == "clock_reset"


def test_a_step_is_no_pause_between_samples_without_times(bench, clock):
    service = bench()
    service.send({"values": [20] * 6})
    step(service, clock, HOUR)
    service.send({"values": [20] * 6})
    assert 0 <= service.engine.channels["a"].stream.state.step < 60
