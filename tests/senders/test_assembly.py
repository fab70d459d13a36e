"""Rows from single tags in the service: silence, restarts, retained values and wrong clocks."""

import json
from dataclasses import replace

import numpy as np
import pytest

from monitor.broker.connection import Incoming
from monitor.core.assembly import MOST_FILLED, assemble
from monitor.core.errors import InputError
from monitor.messages.encoding import encode
from tests.senders.made_up import MELTER
from tests.support.plant import SENSORS, START, rows, stream
from tests.support.tools import plsmon

NOW = START + 1000
X = rows(200, spread=0.3)[0]


def table(assembly="every = 10\nwait = 2\nmax_age = 60", more=""):
    message = 'message = { value_key = "v", quality_key = "q" }'
    return stream(more=f'topic = "p/{{tag}}"\n{message}\n{more}\n[streams.assemble]\n{assembly}')


def reading(tag, time, value, received=NOW, **flags):
    body = value if time is None else {"v": value, "time": time}
    return Incoming(f"p/{tag}", json.dumps(body).encode(), received, **flags)


def scan(time, i=0, received=NOW, tags=SENSORS, **flags):
    return [reading(tag, time, X[i, SENSORS.index(tag)], received, **flags) for tag in tags]


def scans(times, received=NOW):
    return [one for i, time in enumerate(times) for one in scan(time, i, received)]


def seconds(published, start=START):
    times = (np.datetime64(one["time"][:-1], "s").astype(int) for one in published.get("a/result/level", []))
    return [time - start for time in times]


def events(published):
    return [event["event"] for event in published.get("a/event", [])]


def silence(service, now):
    return service.turn(lambda batch: (service.engine.tick(batch, now), service.engine.read(batch, [], None)))


@pytest.mark.long
def test_the_melter_one_changed_tag_at_a_time_gives_what_score_gives(bench, melter):
    header, *lines = (line.split(",") for line in (MELTER / "run.csv").read_text().splitlines())
    sent, last = [], {}
    for line in lines:
        for tag, cell in zip(header[2:], line[2:], strict=True):
            if last.get(tag) != cell:
                sent.append(reading(tag, line[0], cell))
                last[tag] = cell
    service = bench(table("every = 300").replace("level.plsm", str(melter)).replace("drift = false", ""))
    found = service.deliver(sent)["a/result/level"] + silence(service, NOW + 3)["a/result/level"]
    scored = list(map(json.loads, plsmon("score", melter, MELTER / "run.csv", "--json").stdout.splitlines()))
    assert len(sent) < 20 * len(lines)
    for one, other in zip(found, scored, strict=True):
        assert (one["time"], one["alarms"]) == (other["time"], other["alarms"])
        assert one["predictions"]["level"] == pytest.approx(other["predictions"]["level"])


def test_a_long_table_and_its_messages_give_the_same_rows_through_crashes(bench, models):
    random = np.random.default_rng(0)
    tags, times = random.integers(0, 6, 600), START + np.cumsum(random.integers(0, 10, 600)) / 10
    tags[:6] = range(6)
    values = X[np.arange(600) // 3, tags]
    expected = assemble(tags, times, values, 6, 10, 60)
    service, found = bench(table()), []
    for part in np.split(np.arange(600), [7, 100, 333, 334, 580]):
        for again in False, True:
            some = (
                reading(SENSORS[tags[i]], times[i], values[i], packet=i + 1, redelivered=again)
                for i in part.tolist()
            )
            published = service.deliver(some)
            assert published.keys() <= (set() if again else {"a/result/level", "a/event"})
            found += published.get("a/result/level", [])
            service.restart()
    found += silence(service, NOW + 20)["a/result/level"]
    assert seconds({"a/result/level": found[:-1]}) == (expected.times - START).tolist()
    predicted = [one["predictions"]["level"]["value"] for one in found[:-1]]
    np.testing.assert_allclose(predicted, models["level"].score(expected.values).predictions[:, 0])


def test_silence_closes_the_open_row_and_makes_no_more(bench):
    service = bench(table(more="timeout = 30"))
    assert service.deliver(scan(START + 7)) == {}
    assert silence(service, NOW + 4.9) == {}
    assert seconds(silence(service, NOW + 5.1)) == [10]
    assert silence(service, NOW + 30) == {}
    assert events(published := silence(service, NOW + 500)) == ["silent"] and seconds(published) == []
    published = service.deliver(scan(START + 507, 1, NOW + 500))
    assert seconds(published) == [20, 30, 40, 50, 60]


def test_the_time_for_which_the_service_was_down_closes_no_row(bench):
    service = bench(table())
    service.deliver(scan(START + 7, tags=SENSORS[:3]))
    service.restart()
    service.engine.listening(NOW + 100)
    assert silence(service, NOW + 101) == {}
    (result,) = service.deliver(scan(START + 8, tags=SENSORS[3:]) + scan(START + 13))["a/result/level"]
    assert result["missing"] == 0


def test_a_held_value_is_not_frozen_but_grows_too_old(bench):
    sent = scan(START) + [one for i in range(1, 50) for one in scan(START + 10 * i, i, tags=SENSORS[1:])]
    found = bench(table("every = 10\nmax_age = 300")).deliver(sent)["a/result/level"]
    assert [one["missing"] for one in found] == [0] * 31 + [1] * 18
    assert not any("frozen" in one for one in found) and "missing" in found[-1]["alarms"]


def test_a_value_that_is_sent_again_and_again_is_frozen(bench):
    sent = [
        one
        for i in range(20)
        for one in scan(START + 10 * i, i, tags=SENSORS[1:]) + scan(START + 10 * i, tags=["T1"])
    ]
    assert bench(table()).deliver(sent)["a/result/level"][-1]["frozen"] == ["T1"]


@pytest.mark.parametrize(("age", "missing"), [(30, 0), (300, 1)])
def test_a_retained_value_seeds_its_tag_and_makes_no_row(bench, age, missing):
    service = bench(table())
    assert service.deliver(scan(START - age, retained=True)) | silence(service, NOW + 100) == {}
    published = service.deliver(scan(START, tags=SENSORS[1:]) + scan(START + 5))
    assert seconds(published) == [0] and published["a/result/level"][0]["missing"] == missing


def test_a_second_delivery_of_a_trigger_without_a_time_makes_no_second_row(bench):
    service = bench(table('trigger = "T6"\nwait = 0'))
    assert len(seconds(service.deliver(scan(None, packet=1) + scan(None, packet=2)))) == 2
    service.restart()
    assert service.deliver(scan(None, packet=2, redelivered=True)) == {}
    assert len(seconds(service.deliver(scan(None, packet=3, redelivered=True)))) == 1


def test_a_trigger_that_comes_first_waits_for_the_rest_of_its_scan(bench, models):
    service = bench(table('trigger = "T1"'))
    sent = [reading(tag, None, X[i, j], NOW + i + j / 100) for i in range(3) for j, tag in enumerate(SENSORS)]
    found = service.deliver(sent).get("a/result/level", []) + silence(service, NOW + 9)["a/result/level"]
    values = [one["predictions"]["level"]["value"] for one in found]
    np.testing.assert_allclose(values, models["level"].score(X[:3]).predictions[:, 0])


def test_a_sender_that_restarts_at_1970_goes_on_giving_rows(bench):
    published = bench(table()).deliver(scans([START, START + 10, 3, 13, 23, 33]))
    assert seconds(published, 0) == [START, START + 10, 10, 20, 30]
    assert events(published) == ["clock_reset"] and not any(
        "late" in one for one in published["a/result/level"]
    )


@pytest.mark.parametrize("committed", [9, 15, 33])
def test_a_crash_around_a_restart_of_the_sender_changes_no_row(bench, committed):
    service, sent = bench(table()), scans([START, START + 10, 3, 13, 23, 33])
    for packet, message in enumerate(sent, 1):
        message.packet = packet
    first = service.deliver(sent[:committed])
    service.restart()
    second = service.deliver(replace(message, redelivered=True) for message in sent)
    assert seconds(first, 0) + seconds(second, 0) == [START, START + 10, 10, 20, 30]


def test_a_clock_that_is_set_back_an_hour_loses_no_row(bench):
    sent = scans([START + 3600, START + 3610])
    sent += [one for i in range(40) for one in scan(START + 10 * i, i, NOW + 10 * i)]
    published = bench(table()).deliver(sent)
    assert seconds(published) == [3600, 3610, *range(0, 390, 10)] and events(published) == ["clock_reset"]
    assert not any("late" in one for one in published["a/result/level"])


@pytest.mark.parametrize("stray", [5, START + 10**9])
def test_one_stray_time_is_rejected_and_spoils_no_row(bench, stray):
    sent = [*scans([START, START + 10]), reading("T1", stray, 99), *scans([START + 20, START + 30])]
    published = bench(table()).deliver(sent)
    assert seconds(published) == [0, 10, 20] and all(one["trusted"] for one in published["a/result/level"])
    assert [one["reason"] for one in published["a/rejected"]] == ["bad_time"]


def test_a_leap_ahead_fills_a_bounded_number_of_rows_and_says_so(bench):
    service = bench(table("every = 1\nmax_age = 1e9", "frozen = 0"))
    published = service.deliver(scans([START - 10**7, START]))
    assert len(seconds(published)) == 1 + MOST_FILLED and "rows_skipped" in events(published)


def test_a_straggler_past_the_wait_is_told_of_and_counts_from_the_next_row(bench):
    sent = scan(START) + scan(START + 9, 1, tags=SENSORS[1:]) + scan(START + 13, 1, tags=["T2"])
    published = bench(table()).deliver([*sent, reading("T1", START + 9, 99), reading("T2", START + 23, 20)])
    assert events(published) == ["late_readings"]
    assert [one["trusted"] for one in published["a/result/level"]][2:] == [False]


def test_unknown_tags_take_no_room_and_are_told_of_if_no_other_comes(bench):
    service = bench(table())
    published = service.deliver(reading(f"other/{i}", START, i) for i in range(1000))
    assert [one["reason"] for one in published["a/rejected"]] == ["unknown_variables"] * 2
    service.deliver(reading("T1" + " " * i, START + i / 1000, i) for i in range(100))
    assert len(encode(service.state().assembly)) < 400


def test_another_devices_fast_clock_is_soon_passed_over(bench):
    sent = [
        one
        for i in range(9)
        for one in (*scan(START + 10 * i - 1, i), reading("other", START + 10 * i + 8, 1))
    ]
    published = bench(table()).deliver(sent)
    assert seconds(published)[-1] >= 70 and "a/rejected" not in published


def test_a_batch_begins_at_its_own_time(bench):
    service = bench(table().replace('"q" }', '"q", batch = "lot" }'))
    sent = [reading("lot", START, "A"), *scans([START, START + 10]), reading("lot", START + 11, "B")]
    found = service.deliver(sent + scans([START + 20, START + 30]))["a/result/level"]
    assert [one["batch"] for one in found] == ["A", "A", "B"]


def test_a_topic_may_name_both_the_stream_and_the_tag(bench):
    service = bench(stream("p/{stream}/{tag}", "assemble = { trigger = 'T6', wait = 0 }"))
    service.deliver(reading(f"{name}/{tag}", None, 20) for name in "ab" for tag in SENSORS[:5])
    service.restart()
    assert service.deliver(reading(f"{name}/T6", None, 20) for name in "ab").keys() == {
        "a/result/level",
        "b/result/level",
    }


@pytest.mark.parametrize(
    ("tables", "mqtt", "words"),
    [
        ([table()], 'share = "g"', "use --shard"),
        ([stream(more='topic = "p/{tag}"')], "", r"add \[streams.assemble\]"),
        ([table("every = 1\ntrigger = 'T1'")], "", "either every"),
        ([table(), stream("b", 'topic = "p/x/y"')], "", "overlap"),
        ([table().replace("p/{tag}", "{tag}")], "", "own results"),
    ],
)
def test_settings_that_cannot_work_are_refused(bench, tables, mqtt, words):
    with pytest.raises(InputError, match=words):
        bench(*tables, mqtt=mqtt)
