"""The manual's recipe for each sender must read that sender's messages."""

import re
import tomllib

import pytest

from monitor.messages.discovery.advice import as_toml, toml_value
from tests.senders.made_up import MELTER, answers, table

RECIPES = re.findall(r"```toml\n(.*?)```", (MELTER / "../../docs/reference/senders.md").read_text(), re.S)
SENDERS = [
    "kepware", "kepware-buffered", "telegraf", "telegraf-batch", "telegraf-opcua", "node-red", "umh",
    "opcua-pubsub", "opcua-delta", "thingsboard", "siemens-edge", "azure-iot-operations", "tasmota",
]  # fmt: skip


@pytest.mark.parametrize(("case", "recipe"), list(zip(SENDERS, RECIPES, strict=True)), ids=SENDERS)
def test_recipe(bench, melter, case, recipe):
    right = table(case).replace("level.plsm", str(melter))
    (own,) = tomllib.loads(right)["streams"]
    keys, tags = tomllib.loads(recipe), own.get("message", {}).get("tags", {})
    lines = [
        "[[streams]]",
        *as_toml({"name": "melter", "models": own["models"], "topic": keys.get("topic", own["topic"])}),
        *(
            line
            for name in ("message", "assemble")
            if name in keys
            for line in (f"[streams.{name}]", *as_toml(keys[name]))
        ),
        "[streams.message.tags]",
        *as_toml({toml_value(tag): name for tag, name in tags.items()}),
    ]
    assert answers(bench, "\n".join(lines), case, "recipe") == answers(bench, right, case, "right")
