"""What the service is measured against: `relay PORT`, and `plain PORT CALIBRATION.csv`."""

import asyncio
import json
import socket
import sys

import aiomqtt


def connect(port):
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    client = aiomqtt.Client("127.0.0.1", int(port), socket_options=no_delay)
    client.pending_calls_threshold = sys.maxsize
    return client


async def messages(client):
    await client.subscribe("plsmon/+/sample", 1)
    print("subscribed", flush=True)
    async for message in client.messages:
        yield message.payload, message.topic.value.replace("/sample", "/result/peer")


async def relay(port):
    """Answers each message with 500 bytes, about a result's size, and keeps 20 answers in flight."""
    window = asyncio.Semaphore(20)
    async with connect(port) as client, asyncio.TaskGroup() as group:
        async for payload, topic in messages(client):
            await window.acquire()
            group.create_task(client.publish(topic, payload[:500], 1)).add_done_callback(
                lambda _: window.release()
            )


async def plain(port, calibration):
    """The service that one writes first. It has no store, no alarms and no promise of delivery."""
    import numpy as np
    from chemotools.baseline import LinearCorrection
    from chemotools.derivative import SavitzkyGolay
    from chemotools.feature_selection import RangeCut
    from sklearn.cross_decomposition import PLSRegression
    from sklearn.pipeline import make_pipeline

    axis = np.loadtxt(calibration, delimiter=",", max_rows=1, dtype=str)[1:].astype(float)
    table = np.loadtxt(calibration, delimiter=",", skiprows=1)
    steps = make_pipeline(RangeCut(950, 1500, axis), LinearCorrection(), SavitzkyGolay(15, 2, 1))
    x = steps.fit_transform(table[:, 1:])
    pls, mean = PLSRegression(6, scale=False).fit(x, table[:, 0]), x.mean(axis=0)
    variances = pls.x_scores_.var(axis=0, ddof=1)
    async with connect(port) as client:
        async for payload, topic in messages(client):
            sample = json.loads(payload)
            x = steps.transform(np.array([sample["values"]]))
            scores = pls.transform(x)
            result = {
                "id": sample["id"],
                "value": pls.predict(x).item(),
                "t2": (scores**2 / variances).sum(),
                "q": ((x - mean - scores @ pls.x_loadings_.T) ** 2).sum(),
            }
            await client.publish(topic, json.dumps(result), 1)


if __name__ == "__main__":
    asyncio.run({"relay": relay, "plain": plain}[sys.argv[1]](*sys.argv[2:]))
