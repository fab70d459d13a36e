"""Samples without a time whose id may be the device's, when the broker delivers them again."""

import json
import time

import pytest

from monitor.broker.connection import Incoming
from tests.support.plant import samples, stream


def messages(packets, redelivered=False):
    """The device's readings stick from the fourth on."""
    rows = [one["values"] for one in samples(4)]
    bodies = {packet: {"id": "probe-7", "values": rows[min(packet - 1, 3)]} for packet in packets}
    return [
        Incoming("plsmon/a/sample", json.dumps(body).encode(), time.time(), packet, redelivered)
        for packet, body in bodies.items()
    ]


@pytest.mark.parametrize("one_batch", [False, True])
def test_each_message_counts_once_whether_or_not_its_first_delivery_was_committed(bench, one_batch):
    service = bench(stream())
    first, again = messages(range(1, 7)), messages(range(1, 10), redelivered=True)
    for some in [first + again] if one_batch else [first, again]:
        service.restart()
        service.deliver(some)
    counts = service.engine.channels["a"].counts
    assert (service.store.last_key, counts.duplicates) == (9, 6)


def test_an_id_that_comes_only_as_a_second_delivery_is_noted(bench):
    service = bench()
    service.deliver(messages([1], redelivered=True))
    assert service.engine.channels["a"].stream.state.last_id.id == "probe-7"
