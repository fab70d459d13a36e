"""A batch model on a stream: where each sample lies, its alarms, its forecast, and what cannot be judged."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.names import name_key
from monitor.messages.records import Sample
from monitor.stream import process
from tests.support.batches import SENSORS, STEP, batch, columns, faulty, normal_batches, train_on
from tests.support.models import events, results, saved, stream_of


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    rest = 'phase = "phase"\n[variables]\noxygen = { unit = "%", description = "dissolved" }'
    return train_on(tmp_path_factory.mktemp("batches"), rest=rest).model


def samples(*batches, named=True):
    return [
        Sample(
            row,
            tuple(SENSORS),
            time=time,
            batch=one.name if named else None,
            labels={name_key("phase"): phase},
        )
        for one in batches
        for row, time, phase in zip(one.x, one.times.tolist(), one.phases, strict=True)
    ]


def send(stream, some):
    return process([(stream, sample) for sample in some])


def forecasts(found):
    return np.array(
        [[one["predictions"]["quality"][key] for key in ("low", "value", "high")] for one in found], float
    )


def raised(outcomes):
    return {event["kind"]: event for event in events(outcomes, "alarm_raised")}


def test_a_forecast_starts_at_the_mean_and_closes_in(model):
    one = batch(100)
    outcomes = send(stream_of(model), samples(one, batch(101)[:1]))
    found = results(outcomes)[:-1]
    low, value, high = forecasts(found).T
    assert value[0] == pytest.approx(np.mean([one.quality for one in normal_batches()]))
    assert (np.diff(high - low) < 1e-12).all() and high[-1] - low[-1] < (high[0] - low[0]) / 5
    assert ((low < one.quality) & (one.quality < high)).all() and all(one["trusted"] for one in found)
    (ended,) = events(outcomes)
    last = {"quality": {"value": value[-1], "low": low[-1], "high": high[-1], "trusted": True}}
    assert ended["summary"] == {
        "ended_by": "next",
        "samples": len(one),
        "flagged": 0,
        "alarms": [],
        "forecast": last,
    }
    assert (ended["event"], ended["batch"], ended["since"]) == ("batch_ended", "B100", found[0]["time"])


def test_nothing_looks_ahead_and_python_scores_the_same(model):
    one = faulty(100)
    whole = results(send(stream_of(model), samples(one, batch(101))))
    assert results(send(stream_of(model), samples(one[:30]))) == whole[:30]
    scores = model.score(columns([one, batch(101)]))
    assert scores.predictions[:, 0].tolist() == forecasts(whole)[:, 1].tolist()
    assert scores.q.tolist() == [result["q"]["value"] for result in whole]


@settings(max_examples=15)
@given(st.sets(st.integers(1, 150), max_size=8))
def test_any_division_and_restart_gives_the_same(model, cuts):
    odd = batch(101)
    odd.x[10:14, 0], odd.x[30], odd.phases[40:43] = np.nan, np.nan, ["rinse"] * 3
    some = samples(faulty(100)[30:], odd[2:], faulty(102, holding=55))
    whole, stream, parts = send(stream_of(model), some), stream_of(model), []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        parts += send(stream, some[start:stop])
        stream = stream_of(model, saved(stream))
    assert (results(parts), events(parts)) == (results(whole), events(whole))


def test_an_alarm_says_where_and_what_and_ends_with_its_batch(model):
    one = faulty(100)
    outcomes = send(stream_of(model), samples(one, batch(101)))
    found, event = results(outcomes), raised(outcomes)["trajectory"]
    words = r"in phase hold, at 23 min, oxygen \(dissolved\) is (\d+) % above its path \((\S+) % against (\S+) %\)"
    share, value, path = map(float, re.search(words, event["message"]).groups())
    assert value == pytest.approx(one.x[one.holds_from + 23, 1], abs=0.005)
    assert path == pytest.approx(80 - 40 * 23 / 40, abs=1) and share == round(100 * (value / path - 1))
    assert event["variables"][0] == "oxygen"
    assert "forecast, which is not trusted, was" in events(outcomes, "batch_ended")[0]["message"]
    first = one.holds_from + 20
    assert [result["trusted"] for result in found] == [not first <= i < len(one) for i in range(len(found))]
    assert (
        not found[len(one)]["alarms"]
        and "its batch has ended" in events(outcomes, "alarm_cleared")[0]["message"]
    )


def test_a_forecast_stays_untrusted_after_the_batch_is_back_on_its_path(model):
    one = batch(100)
    one.x[5:12, 1] -= 30
    last = results(send(stream_of(model), samples(one)))[-1]
    assert not (last["alarms"] or last["trusted"] or last["t2"]["flag"] or last["q"]["flag"])


def test_a_phase_that_goes_on_and_on_is_overdue(model):
    outcomes = send(stream_of(model), samples(batch(100, holding=60)))
    assert list(raised(outcomes)) == ["overdue"]
    # 1.25 times 39 minutes are passed at 49, and the fourth such sample raises it.
    assert (
        "hold has lasted 52 min, and the longest in the calibration took 39 min"
        in raised(outcomes)["overdue"]["message"]
    )


def test_lost_rows_and_values_are_only_gaps(model):
    one = batch(100)
    one.x[25:28, 2] = np.nan
    kept = np.setdiff1d(np.arange(len(one)), [0, *range(35, 44)])
    whole, found = (
        results(send(stream_of(model, max_missing=0.3), samples(some))) for some in (one, one[kept])
    )
    assert all(result["trusted"] and not result["alarms"] for result in found[-20:])
    assert found[-1]["progress"] == whole[-1]["progress"] and found[24]["missing"] == 1
    low, _, high = forecasts(found)[-1]
    assert low < one.quality < high


@pytest.mark.parametrize("lost", ["of the batch", "of a phase"])
def test_lost_rows_at_a_start_do_not_set_the_clock_back(model, lost):
    for number in range(100, 110):
        one = batch(number)
        rows = range(3) if lost == "of the batch" else range(one.holds_from - 2, one.holds_from + 8)
        kept = np.setdiff1d(np.arange(len(one)), rows)
        outcomes = send(stream_of(model), samples(one[kept]))
        assert not events(outcomes) and results(outcomes)[-1]["trusted"]
        at = 12 if lost == "of the batch" else one.holds_from + 30
        true = at - (at > one.holds_from) * one.holds_from
        found = results(outcomes)[kept.tolist().index(at)]["progress"]["maturity"]
        assert found / STEP == pytest.approx(true, abs=1)


def test_a_batch_that_jumps_ahead_later_has_lost_no_rows(model):
    one = batch(100)
    one.x[11:13, 0], one.x[13:16, 0] = one.x[13:15, 0], 65
    one.x[one.holds_from : -10] = one.x[one.holds_from + 10 :].copy()
    found = results(send(stream_of(model), samples(one)))
    assert all(result["progress"]["maturity"] == result["progress"]["duration"] for result in found)
    assert found[one.holds_from + 10]["alarms"]


def test_an_unknown_phase_is_not_judged_and_says_so_once(model):
    one = batch(100)[np.r_[:30, 24:30, 30:55]]
    one.phases[30:36], one.times = ["rinse"] * 6, one.times[0] + STEP * np.arange(len(one))
    outcomes = send(stream_of(model), samples(one))
    found, (event,) = results(outcomes), events(outcomes)
    assert event["event"] == "batch_unjudged" and "does not know the phase rinse" in event["message"]
    for result in found[30:36]:
        assert (result["trusted"], result["t2"]["value"]) == (False, None)
        assert result["progress"]["unplaced"] == "unknown_phase"
    assert np.isnan(forecasts(found)[30:36]).all() and found[36]["t2"]["value"]


def test_a_batch_joined_within_a_phase_is_watched_from_the_next(model):
    outcomes = send(stream_of(model), samples(one := faulty(100)[10:], batch(101)))
    found = results(outcomes)
    assert found[0]["progress"]["unplaced"] == "unknown_start" and found[one.holds_from]["t2"]["value"]
    assert np.isnan(forecasts(found[: len(one)])).all() and not any(r["trusted"] for r in found[: len(one)])
    assert "at 23 min" in raised(outcomes)["trajectory"]["message"]
    assert all(result["trusted"] for result in found[len(one) :])


def test_with_a_maturity_a_joined_batch_is_watched_at_once_and_codes_do_not_move_it(tmp_path):
    def minutes(one):
        return (one.times - one.times[one.holds_from]) / STEP

    held = [replace(one[one.holds_from :]) for one in normal_batches()]
    table = columns(held) | {"fed": np.concatenate([minutes(one) for one in held])}
    model, one = train_on(tmp_path, table, rest='maturity = "fed"').model, faulty(100)
    fed = minutes(one)
    fed[-25:-22] = 65535, np.nan, 2
    some = [
        Sample(np.append(row, value), (*SENSORS, "fed"), batch="B")
        for row, value in zip(one.x, fed, strict=True)
    ]
    outcomes = send(stream_of(model), some[-30:])
    progress = [result["progress"] for result in results(outcomes)]
    assert [one["maturity"] for one in progress[3:9]] == [13, 14, 14, 14, 14, 18] and progress[0]["joined"]
    assert "at fed 23," in raised(outcomes)["trajectory"]["message"]
    assert "joined midway" in events(outcomes, "batch_unjudged")[0]["message"]


def test_the_calibrations_own_clock_goes_before_the_time_of_a_sample(tmp_path):
    table = columns(some := normal_batches())
    del table["time"]
    table["minutes"] = np.concatenate([np.arange(len(one)) for one in some])
    model, one = train_on(tmp_path, table, 'y = ["quality"]\ntime_column = "minutes"').model, faulty(100)
    replayed = [
        replace(sample, values=np.append(sample.values, i), names=(*SENSORS, "minutes"), time=1.7e9 + i / 100)
        for i, sample in enumerate(samples(one))
    ]
    assert "in phase hold, at 23 min" in raised(send(stream_of(model), replayed))["trajectory"]["message"]


def test_without_names_a_stop_tells_one_batch_from_the_next(model):
    stop = batch(100)[-3:]
    stop.x[:, 3], stop.times = 0, stop.times + 3 * STEP
    stream = stream_of(model, running={"tag": "level", "above": 10})
    outcomes = send(stream, samples(batch(100), stop, batch(101), named=False))
    (ended,) = events(outcomes, "batch_ended")
    assert (ended["summary"]["ended_by"], ended["summary"]["samples"]) == ("idle", len(batch(100)))
    alone = results(send(stream_of(model), samples(batch(101))))
    assert forecasts(results(outcomes))[-1].tolist() == forecasts(alone)[-1].tolist() and not raised(outcomes)


def test_a_late_sample_moves_nothing(model):
    some = samples(batch(100), batch(101))
    stray = [replace(one, received=one.time) for one in [*some[:80], some[3], some[70], *some[80:]]]
    found = results(send(stream_of(model), stray))
    assert found[80]["late"] and not found[80]["trusted"]
    assert found[:80] + found[82:] == results(send(stream_of(model), some))


def test_the_state_does_not_grow_with_the_batch(model):
    stream, some = stream_of(model), samples(batch(100, holding=3000))
    sizes = []
    for part in some[:200], some[200:]:
        send(stream, part)
        sizes.append(len(repr(saved(stream))))
    assert sizes[1] < 1.1 * sizes[0]
