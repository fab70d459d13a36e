"""What each message is answered with, and what it leaves behind."""

import json
import time

import numpy as np
import pytest

from monitor.broker.connection import Incoming
from monitor.service.pipeline import samples as samples_module
from monitor.store.reader import StoreReader
from tests.support.plant import SENSORS, START, samples, stream

ANY = stream("plant/{stream}/t")


def reasons(published, name="a"):
    return [rejection["reason"] for rejection in published.get(f"{name}/rejected", [])]


def events(published):
    return [(event["event"], event.get("kind")) for event in published.get("a/event", [])]


def test_an_array_gets_an_array_from_each_model_and_a_bad_item_spoils_no_other(bench):
    first, second = samples(2)
    published = bench(stream(models=["level", "other"])).send(
        [first, {"id": "x", "values": [True] * 6}, second]
    )
    for model in "level", "other":
        [array] = published[f"a/result/{model}"]
        assert [(result["id"], result["model"]) for result in array] == [(0, model), (1, model)]
    assert [(r["id"], r["reason"]) for r in published["a/rejected"]] == [("x", "bad_value")]


def test_packed_floats_give_what_json_gives(bench):
    x = np.array([sample["values"] for sample in samples(3)], "<f4")
    service = bench(stream(), stream("b", 'message = { encoding = "float32" }'))
    [packed] = service.send(x.tobytes(), topic="plsmon/b/sample")["b/result/level"]
    [plain] = service.send([{"values": row} for row in x.tolist()])["a/result/level"]
    assert len(packed) == 3
    assert [result["predictions"] for result in packed] == [result["predictions"] for result in plain]


@pytest.mark.parametrize("without", [None, "id", "time"])
def test_a_repeat_gets_its_stored_result_and_changes_nothing(bench, without):
    run = [
        {key: value for key, value in s.items() if key != without} for s in samples(30, faulty=range(10, 30))
    ]
    service = bench()
    first = service.send(*run)
    assert ("alarm_raised", "residual") in events(first)
    state = service.state()
    service.restart()
    assert service.send(*run) == {"a/result/level": first["a/result/level"]}
    assert service.state() == state
    counts = service.engine.channels["a"].counts
    assert (counts.duplicates, counts.samples["level"]) == (30, 0)


def test_a_repeat_within_one_batch_is_scored_once(bench):
    service, [sample] = bench(), samples(1)
    one, two = service.send(sample, sample)["a/result/level"]
    assert one == two
    assert service.engine.channels["a"].counts.samples["level"] == 1


def test_equal_readings_without_id_or_time_and_a_reused_id_are_new_samples(bench):
    service, (one, two) = bench(), (sample["values"] for sample in samples(2))
    service.send({"values": one}, {"values": one}, packet=1)
    service.send({"values": one}, packet=1)
    service.send({"id": "same", "values": one}, {"id": "same", "values": two})
    counts = service.engine.channels["a"].counts
    assert (counts.samples["level"], counts.duplicates) == (5, 0)


def test_a_redelivered_packet_is_known_without_id_or_time(bench):
    service, reading = bench(), {"values": samples(1)[0]["values"]}
    first = service.send([reading, reading], packet=7)
    service.restart()
    assert service.send([reading, reading], packet=7, redelivered=True) == first
    counts = service.engine.channels["a"].counts
    assert (counts.samples["level"], counts.duplicates) == (0, 2)
    service.send([reading, reading], packet=8, redelivered=True)
    assert counts.samples["level"] == 2


def test_an_active_alarm_survives_a_restart_and_is_not_raised_again(bench):
    service, run = bench(), samples(80, faulty=range(10, 40))
    assert ("alarm_raised", "residual") in events(service.send(*run[:30]))
    service.restart()
    published = service.send(*run[30:40])
    assert "residual" in published["a/result/level"][0]["alarms"]
    assert ("alarm_raised", "residual") not in events(published)
    assert ("alarm_cleared", "residual") in events(service.send(*run[40:]))


def test_late_samples_are_marked_and_raise_nothing(bench):
    service, run = bench(), samples(40, faulty=range(20))
    service.send(*run[20:])
    published = service.send(*run[:20])
    assert all(result["late"] and result["q"]["flag"] for result in published["a/result/level"])
    assert not events(published)
    assert service.engine.channels["a"].counts.late == 20


def test_a_fault_in_scoring_rejects_only_its_sample_and_leaves_no_trace(bench, monkeypatch):
    service = bench(stream(), stream("b"))
    run, process = samples(30, faulty=range(10, 30)), samples_module.process
    expected = service.send(*run[:12], *run[13:], topic="plsmon/b/sample")

    def failing(batch):
        outcomes = process(batch)
        if any(sample.id == 12 for _, sample in batch):
            raise ZeroDivisionError
        return outcomes

    monkeypatch.setattr(samples_module, "process", failing)
    published = service.send(*run)
    assert [(r["id"], r["reason"]) for r in published["a/rejected"]] == [(12, "internal_error")]
    summary = [
        [(r["id"], r["alarms"], "late" in r) for r in results]
        for results in (published["a/result/level"], expected["b/result/level"])
    ]
    assert summary[0] == summary[1]


def test_streams_of_a_pattern_come_with_their_first_sample_and_return_after_a_restart(bench):
    service = bench(ANY)
    assert "<script>'%/result/level" in service.send(*samples(3), topic="plant/<script>'%/t")
    state = service.state("<script>'%")
    service.restart()
    assert service.state("<script>'%") == state


@pytest.mark.parametrize("name", ["", "_status", "..", "x" * 129, "a\u202eb"])
def test_a_name_that_could_break_a_topic_is_rejected(bench, name):
    service = bench(ANY)
    assert reasons(service.send(*samples(1), topic=f"plant/{name}/t"), "_unknown") == ["bad_stream"]
    assert not service.engine.channels


def test_two_topics_cannot_feed_one_stream(bench):
    service = bench(stream(), ANY, stream("lab/{stream}"))
    service.send(*samples(1), topic="plant/b/t")
    assert reasons(service.send(*samples(1), topic="lab/b"), "b") == ["bad_stream"]
    assert reasons(service.send(*samples(1), topic="plant/a/t")) == ["bad_stream"]


def test_the_limits_on_streams_and_messages(bench):
    service = bench("[limits]\nstreams = 2\nsamples = 3\npayload_bytes = 2000\nnesting = 4", ANY)
    for name in "ab":
        assert not reasons(service.send(*samples(1), topic=f"plant/{name}/t"), name)
    assert reasons(service.send(*samples(1), topic="plant/c/t"), "c") == ["too_many_streams"]
    published = service.send(samples(4), b" " * 2001, b"[[[[[[1]]]]]]", topic="plant/a/t")
    assert reasons(published) == ["too_large"] * 3


def test_a_stream_of_a_pattern_is_forgotten_when_its_history_is(bench):
    service = bench(stream(), ANY)
    service.send(*samples(1), topic="plant/b/t")
    for days, left in (29, ["a", "b"]), (31, ["a"]):
        for _ in range(2):
            service.turn(lambda batch, days=days: service.engine.tick(batch, time.time() + days * 86400))
        service.restart()
        assert sorted(service.engine.channels) == left


def test_lab_values_find_their_sample_by_id_or_time_even_right_behind_it(bench):
    service = bench()
    bodies = [("sample", sample) for sample in samples(5)]
    bodies += [
        ("lab", {"sample": "1", "values": {"level": 5.0}}),
        ("lab", {"time": START + 2.6, "values": {"level": 5.1}}),
        ("lab", {"sample": "none", "values": {"level": 5.2}}),
    ]
    service.deliver(Incoming(f"plsmon/a/{kind}", json.dumps(body).encode(), START) for kind, body in bodies)
    assert [rejection["id"] for rejection in service.tick(START + 2)["a/rejected"]] == ["none"]
    with StoreReader(service.store.path) as reader:
        matched = [(s.sample.id, s.lab, list(s.names)) for s in reader.samples("a", with_lab=True)]
        assert matched == [(1, {"level": 5.0}, SENSORS), (3, {"level": 5.1}, SENSORS)]
        assert [lab["values"]["level"] for lab in service.stored_labs()] == [5.0, 5.1, 5.2]


def test_a_redelivered_lab_value_does_not_undo_its_amendment(bench):
    service = bench()
    service.send(*samples(3))
    first, amended = ({"sample": 1, "values": {"level": value}} for value in (5.0, 5.2))
    published = service.send(first, amended, topic="plsmon/a/lab", packet=4)
    assert [event["event"] for event in published["a/event"]] == ["lab_amended"]
    state = service.state()
    service.restart()
    assert service.send(first, topic="plsmon/a/lab", packet=4, redelivered=True) == {}
    assert service.state() == state
    assert service.send(first, topic="plsmon/a/lab", packet=5) != {}


def test_a_lab_value_makes_no_stream(bench):
    service = bench(ANY)
    published = service.send({"sample": 1, "values": {"level": 5}}, topic="plsmon/b/lab")
    assert reasons(published, "b") == ["unknown_stream"]
    assert not service.engine.channels


def test_what_the_broker_still_holds_for_a_removed_stream_is_rejected(bench):
    assert reasons(bench().send(*samples(1), topic="plsmon/gone/sample"), "_unknown") == ["unknown_stream"]


def test_a_member_of_a_group_leaves_other_members_lab_values_alone(bench):
    assert (
        bench(ANY, mqtt='share = "g"').send({"sample": 1, "values": {"level": 5}}, topic="plsmon/b/lab") == {}
    )


def test_a_rejected_sample_changes_nothing_when_redelivered_but_may_be_sent_again(bench, folder):
    service = bench()
    gappy = {"id": 1, "values": [None, None, 20, 20, 20, 20]}
    assert reasons(service.send(gappy)) == ["too_many_missing"]
    service.config.write_text(service.config.read_text() + "max_missing = 0.5")
    service.restart()
    state = service.state()
    assert reasons(service.send(gappy, redelivered=True)) == ["too_many_missing"]
    assert service.state() == state
    assert service.send(gappy)["a/result/level"][0]["missing"] == 2


def test_an_old_result_is_not_current_while_all_newer_samples_are_rejected(bench):
    service = bench(stream("a", "timeout = 60"))
    service.send(*samples(1), received=START)
    service.send({"values": [1, 2]}, received=START + 59)
    channel = service.engine.channels["a"]
    assert channel.current("level", START + 59).id == 0
    assert not channel.stream.tick(START + 61)
    assert channel.current("level", START + 61) is None


def matched(service):
    with StoreReader(service.store.path) as reader:
        return [
            (one.sample.batch, one.sample.id, one.lab["level"]) for one in reader.samples("a", with_lab=True)
        ]


def test_a_reused_id_is_told_apart_by_batch_or_time(bench):
    service = bench()
    service.send(
        *[
            s | {"id": i % 3, "batch": "AB"[i // 3], "time": START + 3600 * i}
            for i, s in enumerate(samples(6))
        ]
    )
    labs = [
        {"sample": 0, "batch": "A"},
        {"sample": 1, "time": START + 3 * 3600},
        {"sample": 2},
        {"sample": 2, "batch": "C"},
    ]
    service.send([lab | {"values": {"level": i}} for i, lab in enumerate(labs)], topic="plsmon/a/lab")
    assert reasons(service.tick(time.time() + 2)) == ["lab_unmatched"]
    assert matched(service) == [("A", 0, 0), ("A", 1, 1), ("B", 2, 2)]


def test_a_lab_value_ahead_of_its_sample_is_not_given_to_the_one_before(bench):
    service = bench()
    service.send(*samples(2))
    early, foreign = (
        {"sample": s, "time": START + t, "values": {"level": 5}} for s, t in ((2, 2), ("LIMS-7", 0))
    )
    service.send(early, foreign, topic="plsmon/a/lab")
    assert reasons(service.tick(time.time() + 2)) == ["lab_unmatched"]
    assert matched(service) == [(None, 0, 5)]


@pytest.mark.parametrize("key", [{"sample": 7}, {"time": START + 7.2}])
@pytest.mark.parametrize("before", [0, 3])
def test_a_lab_value_that_overtakes_its_sample_waits_for_it_even_across_a_restart(bench, key, before):
    service, run = bench(), samples(10)
    service.send(*run[:before], received=START)
    labs = [key | {"values": {"level": level}} for level in (5.0, 5.2)]
    assert service.send(*labs, topic="plsmon/a/lab", received=START) == {}
    service.restart()
    for step, sample in enumerate(run[before:], 1):
        assert not reasons(service.tick(START + step))
        service.send(sample, received=START + step)
    service.tick(START + 10)
    assert matched(service) == [(None, 7, 5.2)]


def test_lab_values_wait_for_a_bounded_time_and_in_bounded_number(bench):
    service, run = bench(), samples(61)
    labs = [{"sample": f"none-{i}", "values": {"level": 5}} for i in range(103)]
    assert len(reasons(service.send(labs, topic="plsmon/a/lab", received=START))) == 3
    for second, rejected in (59, 0), (60, 100):
        service.send(run[second], received=START + second)
        assert len(reasons(service.tick(START + second))) == rejected


def test_lab_values_for_backfilled_samples_do_not_steer_the_correction(bench):
    service, run = bench(stream("a", "lab = { correct = true }")), samples(22)
    service.send(run[20], *run[:10])
    service.send([{"sample": i, "values": {"level": 7}} for i in range(10)], topic="plsmon/a/lab")
    prediction = service.send(run[21])["a/result/level"][0]["predictions"]["level"]
    assert len(matched(service)) == 10 and prediction["value"] == prediction["raw"]
