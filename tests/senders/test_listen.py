"""The stream that `plsmon listen` prints must read what it heard."""

import json
import subprocess
import tomllib

import pytest

from monitor.cli.listen import stream_table
from monitor.messages.discovery.survey import Heard, survey
from monitor.model import load
from tests.senders.made_up import CASES, NOW, answers, messages, table
from tests.support.broker import Client, Mosquitto
from tests.support.tools import PLSMON

NEED_A_PERSON = {
    "siemens-edge": "tags",
    "tasmota": "tags",
    "time-format": "timezone",
    "autumn-backlog": "timezone",
}
"""What no message tells."""


def guess(case, melter):
    heard = [Heard(*message, NOW + i / 100) for i, message in enumerate(messages(case))]
    return survey(heard, load(melter).variables)


@pytest.mark.parametrize("case", [case for case in CASES if case not in NEED_A_PERSON])
def test_the_printed_stream_gives_the_results_of_the_right_one(bench, melter, case):
    printed = "\n".join(stream_table(guess(case, melter), melter))
    right = answers(bench, table(case).replace("level.plsm", str(melter)), case, "right")
    if case == "telegraf-opcua":  # No message tells how soon a value is too old.
        printed += "\nmax_age = 120"
    assert answers(bench, printed, case, "guessed") == right


@pytest.mark.parametrize(("case", "key"), NEED_A_PERSON.items())
def test_what_it_cannot_know_it_asks_for(melter, case, key):
    found = guess(case, melter)
    assert not found.rejections
    if key == "tags":
        assert len(found.lacking) == 20
        assert set(tomllib.loads(table(case))["streams"][0]["message"]["tags"]) <= set(found.readings)
    else:
        assert any("add timezone" in doubt for doubt in found.layout.doubts)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("kepware", 'tag_key = "id", value_key = "v", quality_key = "q"'),
        ("telegraf-batch", 'rows = "metrics", values = "fields"'),
        ("thingsboard", 'rows = "Melter", time = "ts"'),
        ("time-format", 'time_format = "%d.%m.%Y %H:%M:%S"'),
        ("nested-groups", "[streams.message.tags]"),
        ("node-red", "{tag}"),
    ],
)
def test_a_rejection_says_which_keys_would_help(bench, melter, case, words):
    service = bench(f'[[streams]]\nname = "a"\nmodels = ["{melter}"]')
    (rejection,) = service.send(next(messages(case))[1])["a/rejected"]
    assert words in rejection["message"]


def test_the_command(tmp_path, melter):
    sent = list(messages("kepware"))
    with Mosquitto(tmp_path) as broker, Client(broker.port) as client:
        options = ["--url", broker.url, "--model", melter, "--count", str(len(sent)), "--seconds", "60"]
        with subprocess.Popen(
            [*PLSMON, "listen", "#", *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process:
            assert "listening to #" in process.stderr.readline()
            for topic, payload in sent:
                client.publish(topic, json.loads(payload.replace(b"T20", b"X20")))
            out, said = process.communicate(timeout=60)
    assert "matched 19 of the model's 20" in said and "lacks T20" in said and "False (1)" in said
    (stream,) = tomllib.loads(out)["streams"]
    assert (stream["topic"], stream["assemble"]) == ("iotgateway", {"every": 300})


def test_a_sender_that_publishes_in_bursts_gets_a_longer_wait():
    bursts = [
        Heard(
            "p",
            json.dumps([{"tag": "a", "value": s, "time": s} for s in range(end - 9, end + 1)]).encode(),
            end,
        )
        for end in range(NOW, NOW + 30, 10)
    ]
    assert survey(bursts).assemble == {"every": 1, "wait": 14}
