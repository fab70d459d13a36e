"""The bridge's share of a core: polling 1,000 OPC UA nodes a second, and idle beside 100,000 old files.

python -m benchmarks.bridge [--seconds 40] [--nodes 1000] [--files 100000]

Each peer does the least that the job needs, in the same run: asyncua reads the nodes, and a loop lists the folder.
"""

import argparse
import asyncio
import logging
import os
import tempfile
import time
from pathlib import Path

from asyncua import Client

from tests.bridge.opcua.plc import Plc
from tests.bridge.running import Bridged, source
from tests.support.broker import Mosquitto
from tests.support.plant import write_config


def share(bridge, seconds):
    """Of a core, and the samples a second, once it has settled."""
    time.sleep(3)
    names = "process_cpu_seconds_total", "plsmon_bridge_samples_total"
    before, began = [bridge.metric(name) for name in names], time.monotonic()
    time.sleep(seconds)
    return [
        (bridge.metric(name) - old) / (time.monotonic() - began)
        for name, old in zip(names, before, strict=True)
    ]


def cpu_seconds(work, rounds=5):
    began = time.thread_time()
    for _ in range(rounds):
        work()
    return (time.thread_time() - began) / rounds


def polling(folder, broker, count, seconds):
    with Plc() as plc:
        nodes = {f"T{i}": plc.add(1000 + i / 7, "Float") for i in range(count)}
        with Bridged(
            write_config(folder, broker.url, source("opcua", url=plc.url, every=1, nodes=nodes))
        ) as bridge:
            used, rate = share(bridge, seconds)
        with asyncio.Runner() as runner:
            runner.run((client := Client(plc.url)).connect())
            wanted = list(map(client.get_node, nodes.values()))
            peer = cpu_seconds(lambda: runner.run(client.read_values(wanted)))
            runner.run(client.disconnect())
    print(f"{rate * count:,.0f} nodes a second: {used:.1%} of a core; asyncua's read alone takes {peer:.1%}")


def idling(folder, broker, count, seconds):
    (spectra := folder / "spectra").mkdir()
    for number in range(count):
        (path := spectra / f"scan-{number:06}.csv").touch()
        os.utime(path, (number + 10**9,) * 2)
    with Bridged(write_config(folder, broker.url, source("folder", path="spectra"))) as bridge:
        used, _ = share(bridge, seconds)
        began = time.monotonic()
        (spectra / "new.csv").write_text("T1,T2\n1.5,2.5\n")
        bridge.wait_metric("plsmon_bridge_samples_total", 1)
        delay, memory = time.monotonic() - began, bridge.metric("process_resident_memory_bytes")
    peer = cpu_seconds(lambda: [entry.stat() for entry in os.scandir(spectra)], 2)
    print(
        f"{count:,} old files: {used:.2%} of a core and {memory / 1e6:.0f} MB; a new one is sent in {delay:.1f} s"
    )
    print(f"Looking at every file each second takes {peer:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in ("--seconds", 40), ("--nodes", 1000), ("--files", 100_000):
        parser.add_argument(option, type=int, default=default)
    given = parser.parse_args()
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as mosquitto:
        polling(Path(name), mosquitto, given.nodes, given.seconds)
        idling(Path(name), mosquitto, given.files, given.seconds)
