"""Tag messages into rows, beside a bare relay: python -m benchmarks.assembly [MESSAGES]"""

import signal
import sys
import time

from benchmarks.service_rig import cpu_seconds, megabytes, rig, sensor_rows, stream, verdict
from tests.support.broker import Client
from tests.support.plant import START
from tests.support.tools import wait_for

ROUNDS = 5
STORE_CACHE = 16
"""MB. SQLite's cache fills up to this as rows are stored."""
ASSEMBLY = 'topic = "plant/{tag}"\nmessage = { value_key = "value" }\nassemble = { every = 1, wait = 0.5 }\n'
ROWS = sensor_rows()[0].tolist()


def readings(first, scans, strangers=0):
    """One scan a second of 20 simulated sensors, and of as many tags that never come again."""
    for scan in range(first, first + scans):
        tags = [f"T{j:02}" for j in range(1, 21)] + [f"other/{scan}/{j}" for j in range(strangers)]
        for tag, value in zip(tags, ROWS[scan % len(ROWS)] * 2, strict=False):
            yield f"plant/{tag}", b'{"value":%r,"timestamp":%d}' % (value, 1000 * (START + scan))


def backlog(bench, client, process, messages, rows):
    """The seconds and the CPU seconds until the last row that a message closes."""
    process.send_signal(signal.SIGSTOP)
    client.publish_each(messages)
    start, cpu = time.perf_counter(), cpu_seconds(process)
    process.send_signal(signal.SIGCONT)
    wait_for(lambda: len(bench.answers) >= rows, "the rows", 900)
    return bench.answers[rows - 1][0] - start, cpu_seconds(process) - cpu


def rate(what, rounds, count):
    seconds, cpu = min(rounds)
    print(
        f"{what:8} {count / seconds:6.0f} messages a second, {1e6 * cpu / count:4.0f} µs of CPU each",
        flush=True,
    )
    return count / seconds


def main(count=10_000):
    scans = count // 20
    with rig() as bench, Client(bench.broker.port) as client:
        with bench.peer("relay") as process:
            payloads = [payload for _, payload in readings(0, scans)]
            relay = rate("relay", [bench.backlog(process, payloads) for _ in range(ROUNDS)], count)
        bench.answers.clear()
        with bench.service(stream("s0") + ASSEMBLY) as served:

            def run(i, strangers=0):
                messages = readings(i * scans, scans, strangers)
                return backlog(bench, client, served.process, messages, (i + 1) * scans - 1)

            ours = rate("plsmon", [run(i) for i in range(ROUNDS)], count)
            sizes = []
            for i in range(ROUNDS, 3 * ROUNDS):
                run(i, strangers=20)
                sizes.append(megabytes(served.process))
            print("MB after each round:", *(f"{size:.0f}" for size in sizes))
            grown = sizes[-1] - sizes[0]
    return all(
        [
            verdict("rate over the relay's", ours / relay, least=0.6),
            verdict(
                f"MB more after {2 * (2 * ROUNDS - 1) * count:,} messages, half unknown",
                grown,
                most=STORE_CACHE,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
