"""Opening a month of one-second rows, and what that does to scoring: python -m benchmarks.month [FOLDER [DAYS]]

The rows are simulated, with a short fault of a sensor every day. Filling the store takes some minutes; one that is
already in FOLDER is used again.
"""

import json
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import closing
from pathlib import Path

import numpy as np
import orjson

from benchmarks.service_rig import cpu_seconds, messages, rig, sensor_rows, stream, verdict
from monitor.broker.connection import Incoming
from monitor.configuration.settings import load_config
from monitor.core.times import format_time
from monitor.service.configuration.plan import Plan
from monitor.service.pipeline.engine import Engine
from monitor.store.reader import StoreReader
from monitor.store.writer import Store
from tests.support.browser import chromium
from tests.support.plant import write_config
from tests.support.service import Served, get

DAY, TOGETHER, FAULT = 86400, 960, 20
MEGABYTES = 4000


def fill(config, days):
    """As the service would have, but with no network."""
    plan, end = Plan(load_config(config)), int(time.time())
    with closing(Store(plan.config.store.path, days + 1, MEGABYTES)) as store:
        engine, summarising = Engine(plan, store, end), 0
        for first in range(0, days * DAY, TOGETHER):
            x, start = sensor_rows(TOGETHER, seed=first + 3)[0], end - days * DAY + first
            x[100 : 100 + FAULT * (first % DAY == 7 * TOGETHER), 4] -= 60
            rows = [{"id": first + i, "time": start + i, "values": row} for i, row in enumerate(x.tolist())]
            waiting = deque([Incoming("plsmon/month/sample", orjson.dumps(rows), end)])
            engine.read(batch := engine.batch(), waiting, waiting.popleft)
            store.commit(batch.finish())
            before = time.process_time()
            while store.needs_summarising:
                store.summarise()
            summarising += time.process_time() - before
    print(f"summarising took {1e6 * summarising / days / DAY:.1f} µs a row")


def seconds(task):
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def main(folder, days):
    store = folder / "month.db"
    with rig() as made:
        settings = f'[store]\npath = "{store}"\ndays = {days + 1}\nmegabytes = {MEGABYTES}'
        tables = settings, stream("month"), stream("s0")
        config = write_config(made.folder, made.broker.url, *tables)
        if not store.exists():
            fill(config, days)
        with StoreReader(store) as reader:
            end = next(reader.samples("month", newest=1)).sample.time + 1
            day = seconds(lambda: deque(reader.samples("month", since=end - DAY), 0))
            raised = [one["id"] for one in reader.events("month") if one["event"] == "alarm_raised"]
        print(
            f"the store has {store.stat().st_size / 1e6:.0f} MB; reading every row would take {days * day:.0f} s"
        )
        with Served(config) as served, chromium() as browser:

            def period(length):
                return f"since={format_time(end - length)}&until={format_time(end)}"

            def ask(length=days * DAY):
                return get(f"{served.url}/api/streams/month/models/level/results?{period(length)}")[1]

            print(f"the month, just after a start: {seconds(ask):.2f} s")
            for name, length in ("shift", DAY / 3), ("day", DAY), ("week", 7 * DAY), ("month", days * DAY):
                print(
                    f"the {name} from the API: {np.median([seconds(lambda n=length: ask(n)) for _ in range(5)]):.2f} s"
                )
            reply = json.loads(ask())
            kept = {one["id"] for one in reply["results"]}
            print(
                f"{len(kept)} of {reply['samples']} rows, with {len(kept & {*raised})} of {len(raised)} alarms"
            )

            def open_month():
                page = browser.new_page()
                page.goto(f"{served.url}/#stream=month")
                page.wait_for_selector("#sensors .trace")
                tools = page.context.new_cdp_session(page)
                tools.send("Performance.enable", {"timeDomain": "threadTicks"})
                start, cpu = time.perf_counter(), cpu_seconds(served.process)
                page.evaluate("(period) => { location.hash += `&${period}` }", period(days * DAY))
                drawn = "() => document.querySelector('#trend')?.layout?.uirevision.includes('since')"
                page.wait_for_function(drawn, polling=20, timeout=120_000)
                taken, cpu = time.perf_counter() - start, cpu_seconds(served.process) - cpu
                own = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
                page.close()
                return taken, cpu, own["TaskDuration"]

            opened, serving, drawing = np.median([open_month() for _ in range(3)], axis=0)
            print(f"opening it took {serving:.2f} CPU seconds in the service, and {drawing:.2f} in the page")
            x, first, done = sensor_rows()[0], time.time_ns() // 1000, threading.Event()
            alone = made.latencies(messages(x, 1000, first))

            def keep_asking():
                while not done.is_set():
                    ask()

            asker = threading.Thread(target=keep_asking)
            asker.start()
            beside = made.latencies(messages(x, 1000, first + 1000))
            done.set()
            asker.join()
    for name, found in ("alone", alone), ("while the month is asked for without pause", beside):
        print(
            f"latency at 100 a second, {name}: median {np.median(found):.1f} ms, p99 {np.percentile(found, 99):.1f} ms"
        )
    return verdict("seconds until Chromium has drawn the month", opened, most=2) and kept >= {*raised}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as spare:
        place, length = [*sys.argv[1:], None, None][:2]
        sys.exit(not main(Path(place or spare).absolute(), int(length or 30)))
