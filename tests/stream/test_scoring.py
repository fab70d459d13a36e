from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.messages.records import Sample
from monitor.stream import Stream, StreamSettings, process
from tests.support.models import calibrate, events, feed, process_rows, published, results, saved, stream_of

X, Y, LOADINGS = process_rows(300)
NEW = process_rows(120, seed=1)[0]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("plain"), X, Y, "components = 3", name="plain").model


@pytest.fixture(scope="module")
def lagged(tmp_path_factory):
    text = 'components = 6\npreprocess = [{ step = "lags" }]\n[limits]\nd2 = { lags = 2 }'
    return calibrate(tmp_path_factory.mktemp("lagged"), X, Y, text, name="lagged").model


@settings(max_examples=15)
@given(cuts=st.sets(st.integers(1, 119), max_size=40))
def test_batching_and_restarts_change_no_digit(plain, lagged, cuts):
    rows = NEW.copy()
    rows[20:35, 4] += 3
    rows[40:60] += 6 * LOADINGS[0]
    rows[70:90, 2], rows[5::9, 7], rows[100, :6] = rows[70, 2], np.nan, np.nan
    own = StreamSettings(limits={"y": {"high": 56}})
    expected, found, state = feed(Stream("s", [plain, lagged], own), rows), [], None
    for start, stop in pairwise([0, *sorted(cuts), 120]):
        stream = Stream("s", [plain, lagged], own, state=state)
        found += feed(stream, rows[start:stop], start)
        state = saved(stream)
    assert found == expected
    assert {event["kind"] for event in events(found, "alarm_raised")} >= {
        "residual",
        "y_related",
        "frozen",
        "high",
    }


def test_streams_that_share_a_model_keep_their_own_history(lagged):
    one, other = stream_of(lagged), stream_of(lagged)
    mixed = [(s, Sample(x[i], id=i, time=float(i))) for i in range(20) for s, x in ((one, NEW), (other, X))]
    assert process(mixed)[::2] == feed(stream_of(lagged), NEW[:20])


def test_a_stream_gives_the_numbers_of_the_python_api_and_says_when_it_warms_up(lagged):
    found, expected = results(feed(stream_of(lagged), NEW)), lagged.score(NEW)
    assert [result["predictions"]["y"]["value"] for result in found] == [None, *expected.predictions[1:, 0]]
    assert [result["d2"]["value"] for result in found] == [None, None, *expected.d2[2:]]
    assert [result.get("warming_up") for result in found[:3]] == [True, True, None]
    assert (found[0]["trusted"], found[0]["q"]["flag"], found[1]["d2"]["flag"]) == (False, None, None)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (NEW[0, :5], "wrong_length"),
        ([np.nan] * 3 + [10] * 9, "too_many_missing"),
        ([1e200] * 12, "too_many_missing"),
        ([np.inf] + [10] * 11, "not_computable"),
    ],
)
def test_a_bad_sample_is_rejected_and_is_nobodys_predecessor(plain, lagged, row, reason):
    outcomes = feed(Stream("s", [plain, lagged], StreamSettings()), [*NEW[:3], row, *NEW[3:6]])
    assert [(r.id, r.reason, r.model) for r in outcomes[3].rejections] == [
        (3, reason, "plain"),
        (3, reason, "lagged"),
    ]
    assert outcomes[4].results[0].trusted and outcomes[4].results[1].warming_up
    assert outcomes[6].results[1].q.value == lagged.score(NEW[3:6]).q[2]


def test_late_samples_are_marked_and_disturb_nothing(plain):
    stream = stream_of(plain)
    feed(stream, NEW[:5], 100)
    before = saved(stream).monitors
    late = feed(stream, NEW[:8] + 50 * np.eye(12)[0])
    assert all(result["late"] and result["q"]["flag"] and not result["alarms"] for result in results(late))
    assert saved(stream).monitors == before


def lateness(stream, times, received):
    outcomes = process(
        [(stream, Sample(x, time=t, received=r)) for x, t, r in zip(NEW, times, received, strict=False)]
    )
    return ["late" in result for result in results(outcomes)], [event["event"] for event in events(outcomes)]


def test_a_wrong_clock_does_not_blind_the_alarms_for_good(plain):
    assert lateness(stream_of(plain), [0, 1e9, 2, 1], range(4)) == ([False, False, False, True], [])
    found = lateness(stream_of(plain), [3600, *range(60, 780, 60)], range(0, 780, 60))
    assert found == ([False, *[True] * 9, False, False, False], ["clock_reset"])


def test_silence_is_told_once_and_survives_a_restart(plain):
    stream = stream_of(plain, timeout=30)
    feed(stream, NEW[:1], 1000)
    assert stream.tick(1029) == []
    assert [(event["event"], event["since"]) for event in published(stream.tick(1031))] == [
        ("silent", "1970-01-01T00:16:40Z")
    ]
    stream = stream_of(plain, saved(stream), timeout=30)
    assert (stream.tick(2000), stream.state.silent, stream.state.last_seen) == ([], True, 1000)
    assert [event["event"] for event in events(feed(stream, NEW[1:2], 2001))] == ["resumed"]


def test_a_stream_that_never_speaks_goes_silent_too(plain):
    stream = stream_of(plain, timeout=30)
    assert stream.tick(1000) == []
    stream.started(1000)
    assert stream.tick(1029) == [] and len(stream.tick(1030)) == 1


def test_a_shadow_is_scored_but_raises_nothing(plain, lagged):
    outcomes = feed(Stream("s", [plain], StreamSettings(), [lagged]), NEW + 5 * np.eye(12)[0])
    last = results(outcomes)[-1]
    assert (last["shadow"], last["q"]["flag"], last["alarms"]) == (True, True, [])
    assert {event["model"] for event in events(outcomes)} == {"plain"}


def test_an_alarm_outlives_a_new_version_but_not_its_limit(plain, tmp_path):
    stream = stream_of(plain, limits={"y": {"high": 0}})
    assert results(feed(stream, NEW[:8] + 5 * np.eye(12)[0]))[-1]["alarms"] == ["residual", "high"]
    newer = calibrate(tmp_path, X[1:], Y[1:], "components = 3", name="plain").model
    said = stream.reconfigure([newer], StreamSettings(), [], 10)
    assert [(event["event"], event.get("kind")) for event in published(said)] == [
        ("model_changed", None),
        ("alarm_cleared", "high"),
    ]
    (outcome,) = feed(stream, NEW[8:9] + 5 * np.eye(12)[0], 11)
    assert (outcome.results[0].version, list(outcome.results[0].alarms), outcome.events) == (
        newer.version,
        ["residual"],
        [],
    )


def test_one_stray_time_in_a_backlog_does_not_blind_the_alarms(plain):
    start = 1_772_352_000
    times = [start + 60 * i + 36 * 3600 * (i == 2) for i in range(15)]
    found = lateness(stream_of(plain), times, [start + 10**6] * 15)
    assert found == ([False] * 3 + [True] * 9 + [False] * 3, ["clock_reset"])


def test_a_batch_may_count_its_own_time_but_an_old_date_is_late(plain):
    for start, late in (0, False), (1_772_352_000, True):
        stream, order = stream_of(plain), [("A", 0), ("A", 600), ("B", 0)]
        batch = [
            (stream, Sample(NEW[i], time=start + t, batch=b, received=2e9)) for i, (b, t) in enumerate(order)
        ]
        assert ("late" in results(process(batch))[-1]) == late


def test_a_frozen_sensor_stays_frozen_through_a_gap_and_a_new_version(plain, tmp_path):
    stream, rows = stream_of(plain), NEW[:20].copy()
    rows[:, 2], rows[14, 2] = 10, np.nan
    found = feed(stream, rows[:17])
    newer = calibrate(tmp_path, X[1:], Y[1:], "components = 3", name="plain").model
    stream.reconfigure([newer], StreamSettings(), [], 17)
    found += feed(stream, rows[17:], 17)
    assert ["frozen" in result["alarms"] for result in results(found)] == [False] * 9 + [True] * 11


def test_a_plain_list_is_not_taken_for_another_models_variables(plain, tmp_path):
    other = calibrate(tmp_path, {f"W{j}": column for j, column in enumerate(X.T)}, Y, name="west").model
    (outcome,) = feed(Stream("s", [plain, other], StreamSettings()), NEW[:1])
    assert [result.model for result in outcome.results] == ["plain"]
    assert [(one.model, one.reason) for one in outcome.rejections] == [("west", "unknown_variables")]
