"""Throughput and latency of the service, beside its peers: python -m benchmarks.service_speed"""

import sys

import numpy as np

from benchmarks.service_rig import FERMENTATION, messages, rig, sensor_rows, spectra, stream, verdict

ROUNDS = 7


def throughput(bench, what, process, rows, count, together=1):
    """Samples a second: the best of some rounds, as a shared machine only ever slows one down."""
    rounds = [bench.backlog(process, messages(rows, count, i * count, together)) for i in range(ROUNDS)]
    seconds, cpu = min(rounds)
    print(f"{what:32} {count / seconds:8.0f} a second, {1e6 * cpu / count:6.0f} µs of CPU each", flush=True)
    return count / seconds


def latency(bench, what, rows):
    median, p99 = np.percentile(bench.latencies(messages(rows, 1500, 10**6)), [50, 99])
    print(f"{what:32} median {median:.1f} ms, p99 {p99:.1f} ms at 100 a second", flush=True)
    return p99


def main():
    x, rows = spectra(), sensor_rows()[0]
    with rig() as bench:
        with bench.peer("plain", FERMENTATION / "train.csv") as process:
            plain = throughput(bench, "plain service, spectra", process, x, 600)
        with bench.peer("relay") as process:
            relay_p99 = latency(bench, "relay, spectra", x)
            relay = throughput(bench, "relay, spectra", process, x, 5000)
        with bench.service(stream("s0", models=["glucose"])) as served:
            p99 = latency(bench, "plsmon, spectra", x)
            ours = throughput(bench, "plsmon, spectra", served.process, x, 5000)
            print(
                f"  {served.metric('plsmon_store_bytes') / served.metric('plsmon_samples_total'):.0f} bytes each"
            )
        with bench.service(stream("s0")) as served:
            throughput(bench, "plsmon, single rows", served.process, rows, 5000)
            print(
                f"  {served.metric('plsmon_store_bytes') / served.metric('plsmon_samples_total'):.0f} bytes each"
            )
        with bench.service(stream("s0")) as served:
            throughput(bench, "plsmon, rows in arrays of 100", served.process, rows, 50_000, 100)
    return all(
        [
            verdict("throughput over the plain service's", ours / plain, least=4),
            verdict("throughput over the relay's", ours / relay, least=0.5),
            verdict("ms of p99 latency beyond the relay's", p99 - relay_p99, most=5),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
