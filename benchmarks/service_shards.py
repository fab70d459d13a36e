"""One shard beside two, and then one shard of a plant of 100,000 streams: python -m benchmarks.service_shards"""

import time
from contextlib import ExitStack

import numpy as np

from benchmarks.service_rig import cpu_seconds, megabytes, messages, rig, sensor_rows, spectra, spread, stream
from benchmarks.service_scale import while_scraping
from monitor.configuration.shards import Shard

RUNS = 5
STREAMS = 100
PLANT, SHARDS, SECONDS_BETWEEN_SAMPLES, SECONDS_BETWEEN_SCRAPES = 100_000, 12, 60, 15


def side_by_side(rigs, what, tables, x, count=4000):
    with ExitStack() as stack:
        rivals = [
            (
                bench,
                [stack.enter_context(bench.service(*tables, shard=Shard(i, n))).process for i in range(n)],
            )
            for n, bench in enumerate(rigs, 1)
        ]
        runs = [
            [bench.backlog(shards, messages(x, count, i * count), STREAMS) for bench, shards in rivals]
            for i in range(RUNS)
        ]
    (one, two), cpu = np.transpose(runs) / count
    one_cpu, two_cpu = 1e6 * np.median(cpu, axis=1)
    print(
        f"{what}: one shard answers {spread(1 / one)} a second, and two {spread(one / two, 2)} times that; "
        f"a sample takes {one_cpu:.0f} and {two_cpu:.0f} µs of CPU",
        flush=True,
    )


def part_of_a_plant(bench, x, seconds=2 * SECONDS_BETWEEN_SCRAPES):
    """The shard reads the whole plant's configuration, and its own streams' samples come evenly."""
    shard = Shard(0, SHARDS)
    own = [i for i in range(PLANT) if shard.owns(f"s{i}")]
    tables = [
        '[http]\nmetrics = "lean"',
        *(stream(f"s{i}") for i in range(PLANT)),
    ]
    start = time.perf_counter()
    with bench.service(*tables, shard=shard) as served:
        print(f"{len(own)} of {PLANT} streams: ready in {time.perf_counter() - start:.0f} s", flush=True)
        taken, _ = bench.backlog(served.process, messages(x, len(own)), own)
        rate = len(own) / SECONDS_BETWEEN_SAMPLES
        payloads = list(messages(x, round(rate * seconds), len(own)))
        cpu = cpu_seconds(served.process)
        found = while_scraping(served, lambda: bench.latencies(payloads, rate, own), SECONDS_BETWEEN_SCRAPES)
        cpu = cpu_seconds(served.process) - cpu
        print(
            f"  at {rate:.0f} samples a second: {cpu / seconds:.2f} cores, {megabytes(served.process):.0f} MB; "
            f"median {np.median(found):.1f} ms, p99 {np.percentile(found, 99):.0f} ms; "
            f"a backlog of one sample for each stream takes {taken:.1f} s"
        )


def main():
    named = [stream(f"s{i}", models=["glucose"]) for i in range(STREAMS)]
    with rig() as bench, rig() as other:
        side_by_side([bench, other], "named streams", named, spectra())
        side_by_side(
            [bench, other], "a {stream} topic", [stream("plsmon/{stream}/sample", ["glucose"])], spectra()
        )
        part_of_a_plant(bench, sensor_rows()[0])


if __name__ == "__main__":
    main()
