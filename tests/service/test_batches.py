"""Batch models in the service's engine, with its store and without a network."""

import re
import time

import numpy as np
import pytest

from monitor.messages.records import LabValue
from monitor.readers import read_table
from monitor.service.web.scrape import Scrape
from tests.support.batches import SENSORS, STEP, batch, columns, faulty, normal_batches, train_on
from tests.support.models import calibrate, published, run, stream_of, write_table
from tests.support.plant import stream

RESULTS, EVENTS, LAB = "a/result/quality", "a/event", "plsmon/a/lab"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return train_on(tmp_path_factory.mktemp("batches")).model


@pytest.fixture
def serve(bench, folder, model):
    model.save(folder / "quality.plsm")
    return lambda more="", models=("quality",): bench(stream(more=more, models=models))


def said(out, name):
    return [event for event in out.get(EVENTS, []) if event["event"] == name]


def final(service, one, error=0.0):
    body = {"batch": one.name, "values": {"quality": one.quality + error}}
    out = service.send(body, topic=LAB)
    return out | service.tick(time.time() + 3)


def metrics(service):
    scrape = Scrape(lean=False)
    scrape.add(service.engine.channels["a"])
    lines = re.findall(r"^plsmon_(\S+) (\S+)$", b"".join(scrape.texts()).decode(), re.M)
    return {
        re.sub(r',?(model|stream)="\w+"', "", name).replace("{,", "{").replace("{}", ""): float(value)
        for name, value in lines
    }


def test_restarts_change_nothing_and_a_file_gives_the_same(serve, model, tmp_path):
    batches, service = [batch(100), faulty(101), batch(102)], serve()
    messages, results, events = [message for one in batches for message in one.messages()], [], []
    for start in range(0, len(messages), 17):
        out = service.send(*messages[start : start + 17])
        results, events = results + out[RESULTS], events + out.get(EVENTS, [])
        service.restart()
    table = read_table(
        write_table(tmp_path / "run.csv", {"id": [m["id"] for m in messages]} | columns(batches))
    )
    outcomes = [outcome for _, outcome in run(stream_of(model), table)]
    assert results == [one | {"stream": "a"} for one in published([one.results[0] for one in outcomes])]
    told = [event.message for one in outcomes for event in one.events]
    assert [event["message"] for event in events] == told[:-1] and "the file ends" in told[-1]
    assert len(told) > 4


@pytest.mark.parametrize("form", ["beside", "among", "another case"])
def test_the_phase_and_the_batch_may_stand_among_the_values(serve, form):
    messages = batch(100).messages()
    for one in messages:
        if form == "among":
            one["values"] |= {"phase": one.pop("phase"), "batch": one.pop("batch")}
        elif form == "another case":
            one["Phase"] = one.pop("phase").upper() + " "
    last = serve().send(*messages)[RESULTS][-1]
    assert (last["batch"], last["progress"]["phase"], last["trusted"]) == ("B100", "hold", True)


def test_rows_that_are_assembled_from_tags_have_their_batch_and_phase(bench, folder):
    def numbered(batches):
        table = columns(batches)
        return table | {"phase": [1 + (phase == "hold") for phase in table["phase"]]}

    model, one = train_on(folder, numbered(normal_batches())).model, faulty(100)
    model.save(folder / "quality.plsm")
    more = f'topic = "tags/{{tag}}"\nassemble.every = {STEP}\nmessage = {{ value_key = "value", batch = "batch" }}'
    service, table, found = bench(stream(more=more, models=["quality"])), numbered([one]), []
    for row, seconds in enumerate(one.times.tolist()):
        for tag in "batch", "phase", *SENSORS:
            body = {"value": table[tag][row], "time": seconds}
            found += service.send(body, topic=f"tags/{tag}").get(RESULTS, [])
    assert [result["q"]["value"] for result in found[:50]] == model.score(table).q[:50].tolist()
    assert (found[-1]["batch"], found[-1]["progress"]["phase"]) == ("B100", "2") and found[-1]["alarms"]


def test_silence_ends_a_batch_and_it_can_go_on(serve, model):
    service, one = serve("timeout = 600"), batch(100)
    service.send(*one[:30].messages())
    (ended,) = said(service.tick(time.time() + 700), "batch_ended")
    assert (ended["batch"], ended["summary"]["ended_by"], ended["summary"]["samples"]) == (
        "B100",
        "silent",
        30,
    )
    service.restart()
    out = service.send(*one.messages()[30:], *batch(101)[:1].messages())
    expected = model.score(columns([one])).predictions[-1, 0]
    assert out[RESULTS][-2]["predictions"]["quality"]["value"] == pytest.approx(expected, rel=1e-12)
    assert [event["summary"]["samples"] for event in said(out, "batch_ended")] == [len(one)]


def test_a_final_quality_finds_its_batch_and_counts_once(serve):
    service, first = serve(), batch(100)
    last = service.send(*first.messages(), *batch(101)[:20].messages())[RESULTS][len(first) - 1]
    service.restart()
    assert "a/rejected" not in final(service, first, error=1)
    assert said(final(service, first), "lab_amended")
    found = metrics(service)
    assert found['lab_window_values{response="quality"}'] == 1
    error = last["predictions"]["quality"]["value"] - first.quality
    assert found['lab_bias{response="quality"}'] == pytest.approx(error)
    (rejected,) = final(service, batch(7))["a/rejected"]
    assert rejected["reason"] == "lab_unmatched" and "'B7'" in rejected["message"]


def test_a_batch_that_was_never_placed_keeps_its_final_quality(serve, model, tmp_path):
    service, joined = serve(), batch(100)[-20:]
    service.send(*joined.messages(), *batch(101)[:5].messages())
    assert "a/rejected" not in final(service, joined)
    assert said(final(service, joined, error=1), "lab_amended")
    assert metrics(service)['lab_window_values{response="quality"}'] == 0
    table = read_table(write_table(tmp_path / "run.csv", columns([joined])))
    outcomes = run(stream_of(model), table, [LabValue({"quality": 10}, batch="B100")])
    assert [outcome.rejections for row, outcome in outcomes if row is None] == [[]]


@pytest.mark.parametrize("lab", ["correct", "adapt"])
def test_spoilt_batches_count_for_accuracy_and_correct_no_forecast(serve, model, lab):
    service = serve(f"lab = {{ {lab} = true }}")
    for number in range(100, 104):
        service.send(*(one := faulty(number)).messages())
        final(service, one, error=-3)
    assert metrics(service)['lab_window_values{response="quality"}'] == 4
    for number in range(104, 110):
        found = service.send(*(one := batch(number)).messages())[RESULTS][-1]["predictions"]["quality"]
        assert number > 104 or found["value"] == found["raw"]
        final(service, one, error=1)
    assert found["value"] - found["raw"] == pytest.approx(1, abs=0.3)
    assert metrics(service)['lab_correction{response="quality"}'] == pytest.approx(1, abs=0.3)


def test_a_batch_model_runs_beside_one_that_predicts_every_sample(serve, folder):
    x = np.vstack([one.x for one in normal_batches()])[::5]
    sugar = calibrate(
        folder, dict(zip(SENSORS, x.T, strict=True)), x[:, 1] - x[:, 3], "components = 3", name="sugar"
    )
    sugar.model.save(folder / "sugar.plsm")
    service, one = serve(models=("sugar", "quality")), batch(100)
    out = service.send(*one.messages())
    values = [result["predictions"]["y"]["value"] for result in out["a/result/sugar"]]
    assert np.allclose(values, sugar.model.score(one.x).predictions[:, 0])
    assert "progress" not in out["a/result/sugar"][-1] and out[RESULTS][-1]["progress"]["position"] == 1
    service.send({"batch": "B100", "time": one.times[5], "values": {"y": 30}}, topic=LAB)
    assert "a/rejected" not in final(service, one)
    found = metrics(service)
    assert found['lab_window_values{response="y"}'] == found['lab_window_values{response="quality"}'] == 1


def test_a_new_version_judges_the_running_batch_and_forecasts_the_next(serve, folder):
    service, one = serve(), faulty(100)
    service.send(*one[:30].messages())
    train_on(folder, columns(normal_batches(25))).model.save(folder / "quality.plsm")
    service.restart()
    out = service.send(*one.messages()[30:], *batch(101).messages())
    assert out[RESULTS][0]["predictions"]["quality"]["value"] is None and out[RESULTS][0]["t2"]["value"]
    assert said(out, "alarm_raised") and out[RESULTS][-1]["trusted"]


def test_the_metrics_tell_the_progress_and_when_a_batch_is_not_watched(serve):
    service, one = serve(), faulty(100, holding=60)
    service.send(*one[:5].messages())
    found = metrics(service)
    assert 0 < found["batch_progress_ratio"] < 0.2 and found['batch_phase{phase="heat"}'] == 1
    assert found["batch_unjudged"] == found['alarm{kind="trajectory"}'] == found['alarm{kind="overdue"}'] == 0
    service.send(*one.messages()[5:])
    found = metrics(service)
    assert (
        found["batch_progress_ratio"]
        == found['alarm{kind="trajectory"}']
        == found['alarm{kind="overdue"}']
        == 1
    )
    service.send(one.messages()[-1] | {"id": "next", "time": one.times[-1] + STEP, "phase": "rinse"})
    found = metrics(service)
    assert found["batch_unjudged"] == 1 and not any(name.startswith("batch_p") for name in found)
