"""The service's status, on a broker that hangs up on it."""

import asyncio

import pytest

from monitor.broker.connection import Outgoing
from monitor.service.pipeline import outputs
from monitor.service.status import Status
from tests.support.standin import HANG_UP, StandIn, until


@pytest.mark.parametrize(("hang_ups", "shown"), [(2, [b"online"]), (100, [])])
def test_a_status_that_was_left_out_gets_one_more_try(monkeypatch, hang_ups, shown):
    monkeypatch.setattr(outputs, "_SECONDS_WITHOUT_STATUS", 0.05)
    tries = []

    def judge(topic, payload):
        tries.extend([topic] * (payload == b"online"))
        return HANG_UP if payload == b"online" and len(tries) <= hang_ups else 0

    async def run():
        async with StandIn(judge) as broker:
            sender = outputs.Outputs(broker.dialer(), Status(), 1)
            task = asyncio.create_task(sender.run())
            await until(lambda: len(tries) == 3)
            await sender.publish([Outgoing("t", b"1")])
            await asyncio.sleep(0.5)
            found = broker.on("t"), broker.on("plsmon/_status/plsmon"), len(tries)
            task.cancel()
            await asyncio.wait([task])
            return found

    assert asyncio.run(run()) == ([b"1"], shown, 3)
