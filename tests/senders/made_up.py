"""Each folder of cases/ has the messages of one sender, or one kind of trouble, and the stream that reads them.

The messages are made up in the forms that the senders' manuals give. Their numbers are the simulated melter's.
"""

import json
from pathlib import Path

from monitor.broker.connection import Incoming

NOW = 1_800_000_000
MELTER = Path(__file__).parents[2] / "models/melter"
CASES = {folder.name: folder for folder in sorted((Path(__file__).parent / "cases").iterdir())}


def messages(case):
    """Topics and payloads."""
    for line in map(json.loads, (CASES[case] / "messages.jsonl").read_text().splitlines()):
        body = line["payload"]
        yield line["topic"], (body if isinstance(body, str) else json.dumps(body)).encode()


def table(case):
    return (CASES[case] / "stream.toml").read_text()


def answers(bench, text, case, name):
    """The times and levels that this table makes of the case, in a store of this name."""
    service = bench(f'{text}\n[store]\npath = "{name}.db"')
    found = service.deliver(Incoming(*message, NOW + i / 100) for i, message in enumerate(messages(case)))
    (results,) = [bodies for topic, bodies in found.items() if "/result/" in topic]
    flat = [one for body in results for one in (body if isinstance(body, list) else [body])]
    assert not any(topic.endswith("rejected") for topic in found)
    return [(one["time"], round(one["predictions"]["level"]["value"], 6)) for one in flat]
