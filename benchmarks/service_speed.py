"""Throughput and latency of the service, beside its peers: python -m benchmarks.service_speed

The service and the relay each have a broker, and take turns, so that a change in the machine's pace hits both.
"""

import sys

import numpy as np

from benchmarks.service_rig import FERMENTATION, messages, rig, sensor_rows, spectra, spread, stream, verdict

RUNS = 5


def rates(rivals, rows, count, together=1):
    """Samples a second in each run, for each of the named rigs and processes. A run before them warms up."""
    runs = [
        [
            bench.backlog(process, messages(rows, count, i * count, together))
            for bench, process in rivals.values()
        ]
        for i in range(RUNS + 1)
    ]
    seconds, cpu = np.transpose(runs[1:])
    for name, found, used in zip(rivals, count / seconds, 1e6 * cpu / count, strict=True):
        print(f"{name}: {spread(found)} a second, {np.median(used):.0f} µs of CPU each", flush=True)
    return count / seconds


def p99_latencies(rivals, rows, count=600):
    runs = [
        [bench.latencies(messages(rows, count, 10**6 + i * count)) for bench, _ in rivals.values()]
        for i in range(RUNS)
    ]
    medians, p99s = np.percentile(runs, [50, 99], axis=2).transpose(0, 2, 1)
    for name, median, p99 in zip(rivals, medians, p99s, strict=True):
        print(f"{name}, ms at 100 a second: median {spread(median, 1)}, p99 {spread(p99, 1)}", flush=True)
    return p99s


def show_size(served):
    each = served.metric("plsmon_store_bytes") / served.metric("plsmon_samples_total")
    print(f"  {each:.0f} bytes each in the store")


def main():
    x, rows = spectra(), sensor_rows()[0]
    with rig() as bench, rig() as other:
        with other.peer("relay") as process, bench.service(stream("s0", models=["glucose"])) as served:
            rivals = {"relay, spectra": (other, process), "plsmon, spectra": (bench, served.process)}
            relay_p99, p99 = p99_latencies(rivals, x)
            relay, ours = rates(rivals, x, 5000)
            print(f"  over the relay's rate: {spread(ours / relay, 2)}")
            show_size(served)
        with other.peer("plain", FERMENTATION / "train.csv") as process:
            [plain] = rates({"plain service, spectra": (other, process)}, x, 300)
        for name, count, together in ("single rows", 4000, 1), ("rows in arrays of 100", 30_000, 100):
            with bench.service(stream("s0")) as served:
                rates({f"plsmon, {name}": (bench, served.process)}, rows, count, together)
                show_size(served)
    return all(
        [
            verdict("throughput over the plain service's", np.median(ours) / np.median(plain), least=4),
            verdict("throughput over the relay's", np.median(ours / relay), least=0.8),
            verdict("ms of p99 latency beyond the relay's", np.median(p99 - relay_p99), most=3),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
