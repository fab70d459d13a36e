"""Memory, scrapes and many streams: python -m benchmarks.service_scale [SECONDS_OF_SOAK]"""

import re
import sys
import threading
import time

import numpy as np

from benchmarks.service_rig import (
    cpu_seconds,
    megabytes,
    messages,
    rig,
    sensor_rows,
    spectra,
    stream,
    verdict,
)

ANY = "plsmon/{stream}/sample"


def cost(bench, streams, x, metrics="full"):
    """With this many named streams: CPU seconds to start and score a spectrum on each, megabytes, and a scrape's
    seconds and series."""
    tables = [
        f'[http]\nmetrics = "{metrics}"',
        *(stream(f"s{i}", models=["glucose"]) for i in range(streams)),
    ]
    with bench.service(*tables) as served:
        bench.backlog(served.process, messages(x, streams), streams)
        cpu, memory, scrapes = cpu_seconds(served.process), megabytes(served.process), []
        for _ in range(3):
            start, text = time.perf_counter(), served.scrape()
            scrapes.append(time.perf_counter() - start)
        series, before = len(re.findall(r"(?m)^\w", text)), cpu_seconds(served.process)
        time.sleep(2)
        idle = (cpu_seconds(served.process) - before) / 2
    print(
        f"{streams} streams: {cpu:.1f} s of CPU, {memory:.0f} MB, idle at {idle:.1%} of a core; "
        f"a {metrics} scrape has {series} series in {len(text) / 1e6:.1f} MB, and takes {np.median(scrapes):.2f} s",
        flush=True,
    )
    return np.array([cpu, memory, np.median(scrapes), series])


def while_scraping(served, work, every=0):
    done = threading.Event()

    def scrape():
        while not done.is_set():
            start = time.monotonic()
            served.scrape()
            done.wait(start + every - time.monotonic())

    (thread := threading.Thread(target=scrape)).start()
    try:
        return work()
    finally:
        done.set()
        thread.join()


def main(soak=30):
    x, rows, met = spectra(), sensor_rows()[0], []
    with rig() as bench:
        few, many, lean = cost(bench, 1000, x), cost(bench, 10_000, x), cost(bench, 10_000, x, "lean")
        time_ratio, memory_ratio, scrape_ratio, _ = many / few
        met.append(verdict("time for ten times the streams", time_ratio, most=10))
        met.append(verdict("memory for ten times the streams", memory_ratio, most=10))
        met.append(verdict("a scrape's time for ten times the streams", scrape_ratio, most=12))
        met.append(verdict("the lean set's share of the series", lean[3] / many[3], most=0.25))

        with bench.service(stream(ANY)) as served:
            bench.backlog(served.process, messages(rows, 20_000), 1000)
            seen = [megabytes(served.process)]
            backlog = messages(rows, 50_000, 20_000)
            bench.backlog(served.process, backlog, 1000, lambda: seen.append(megabytes(served.process)))
            print(
                f"a backlog of 50,000 rows on 1,000 streams: {seen[0]:.0f} MB before, {max(seen):.0f} at most"
            )
            met.append(verdict("memory through the backlog, over that before", max(seen) / seen[0], most=1.1))

        with bench.service("[store]\nmegabytes = 100", stream(ANY, models=["glucose"])) as served:
            bench.backlog(served.process, messages(x, 5000), 1000)
            quiet = bench.latencies(messages(x, 1000, 5000), streams=1000)
            busy = while_scraping(served, lambda: bench.latencies(messages(x, 1000, 6000), streams=1000))
            for what, found in ("no scrape", quiet), ("scrapes without pause", busy):
                print(
                    f"1,000 streams, {what}: median {np.median(found):.1f} ms, p99 {np.percentile(found, 99):.1f} ms"
                )
            seen = []
            for round_ in range(max(2, soak // 10)):
                bench.latencies(messages(x, 5000, 10_000 + 5000 * round_), rate=500, streams=1000)
                served.scrape()
                seen.append(megabytes(served.process))
            stored = served.metric("plsmon_store_bytes") / 1e6
            print(
                f"{10 * len(seen)} s at 500 a second: {seen[0]:.0f} MB, then {seen[-1]:.0f}; store {stored:.0f} MB"
            )
            met.append(verdict("MB with 1,000 streams", max(seen), most=300))
            met.append(
                verdict("memory through the soak, over that at its start", max(seen) / seen[0], most=1.1)
            )
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
