"""The tutorial from its first command to its last, with the output that it shows."""

import json

import pytest

from tests.support.manual import Reader
from tests.support.service import get


@pytest.mark.long
def test_the_tutorial_runs_and_the_page_stands_as_in_its_pictures(tmp_path):
    reader, streams = Reader(tmp_path), {}
    for picture in reader.follow():
        if reader.service:
            streams[picture] = json.loads(get(f"{reader.service.url}/api/streams/plant")[1])["stream"]
    assert [stream["state"] for stream in streams.values()] == ["alarm", "alarm", "normal"]
    failed = streams["live-page.png"]["models"][0]["result"]
    assert failed["failed_sensor"] == "T05" and not failed["trusted"]
    assert "lab" in streams["lab.png"]["models"][0]["drift"]
