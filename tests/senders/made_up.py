"""Each folder of cases/ has the messages of one sender, or one kind of trouble, and the stream that reads them.

The messages are made up in the forms that the senders' manuals give. Their numbers are the simulated melter's.
"""

import json
from pathlib import Path

MELTER = Path(__file__).parents[2] / "models/melter"
CASES = {folder.name: folder for folder in sorted((Path(__file__).parent / "cases").iterdir())}


def messages(case):
    """Topics and payloads."""
    for line in map(json.loads, (CASES[case] / "messages.jsonl").read_text().splitlines()):
        body = line["payload"]
        yield line["topic"], (body if isinstance(body, str) else json.dumps(body)).encode()


def table(case):
    return (CASES[case] / "stream.toml").read_text()
