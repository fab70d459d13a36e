"""The demo's work: the same steps that a user takes, with a commentary."""

import asyncio
import json
import secrets
import signal
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import aiomqtt

from monitor.broker.replay import replay
from monitor.broker.settings import BrokerSettings
from monitor.cli.examples import Example
from monitor.cli.inspect import describe_limits
from monitor.cli.output import say, warn
from monitor.configuration.settings import environment
from monitor.core.types import Json
from monitor.messages.records import LabValue
from monitor.readers import Table, read_table
from monitor.service.service import Service, ServiceFailed
from monitor.stream.playback import lab_values
from monitor.stream.tables import arranged
from monitor.trainer import training
from monitor.trainer.baseline import with_baseline
from monitor.trainer.data.row_names import RowNames

_USUAL_PORTS = {"broker": ":1883", "page": ":9741"}
_PATIENCE_SECONDS = 60
_STORIES = {
    Example.FERMENTATION: """\
A real ethanol fermentation of 34 hours, followed by mid-infrared spectroscopy (data: Cabaneros and others).
The model predicts glucose in g/L. The HPLC values of the run are sent as lab messages.
Watch for: alarms in the first hour, while the spectra settle, and a short one after two hours, where Q just
passes its limit although the prediction is right. Glucose falls from 44 to 4 g/L between spectra 550 and 850, and a
drift event follows, as the model is about an hour behind the lab there. The spectra have no clock of their own, so
that delay may lie in the 75 s assumed for each.""",
    Example.MELTER: """A simulated glass melter. The model predicts the glass level in cm from 20 thermocouples.
Watch for: the level drifts from row 150 (y_related), the temperature pattern shifts with the level unchanged
from row 420 (y_orthogonal), and thermocouple T05 fails at row 720 (residual).
At its peak the level is far beyond the calibrated range, so the prediction is marked as not trusted.""",
    Example.BATCH: """\
A simulated fed-batch fermentation. The model has learnt the normal path of 8 sensors from 30 batches, and forecasts
the final titre in g/L. Two more batches follow, each with its lab value at the end.
Watch for: batch B31 keeps to its path, and the interval of its forecast narrows. In B32 the feed line clogs after
14 hours of feeding, at row 194. The alarm says where in the batch that is, and what is off its path.""",
}
_ENDINGS = {
    Example.FERMENTATION: """\
On the broth the model was about 4.5 g/L off the HPLC values, where its standards promised 1.3: that is why a model
needs lab values from the process. The run ends in alarm, and rightly: the last three spectra are 1 at every wavenumber,
as published. The model reads 41 g/L from that flat line, and the lab 4. The page strikes it out and says why.""",
    Example.MELTER: "The run ends in alarm, as T05 is still broken. The level without it is given as reconstructed.",
    Example.BATCH: """\
The lab found 10.39 g/L in B31, and 8.04 in B32. The run ends in alarm, and the forecast of B32 is not trusted, as it
was learnt from batches that kept to their path.""",
}
_BASELINE = """
The 21 laboratory standards differ from the broth and reach only 38 g/L, so as calibrated Q flags every spectrum.
The limits therefore come from a baseline, rows 21 to 1600 of this same run, which is no independent test."""


@dataclass(frozen=True)
class Run:
    config: Path
    table: Table
    labs: list[LabValue]
    ending: str


def prepare(example: Example, folder: Path) -> Run:
    say(_STORIES[example] + "\n")
    example.copy(folder)
    model = training.train(folder / "recipe.toml").model
    errors = model.manifest.validation.rmsecv
    made = "a batch model" if model.batches else f"{model.components} PLS components"
    say(f"Trained {model.name}: {made}, RMSECV {errors[model.name]:.3g}")
    warn(model.manifest.validation.warnings)
    table, labs = read_table(folder / example.run), []
    if example is Example.FERMENTATION:
        say(_BASELINE)
        model = with_baseline(
            model, arranged(table, model.layout)[20:1600], table.source, names=RowNames(first=21)
        )
        warn((model.manifest.baseline or {})["warnings"])
    if (folder / "lab.csv").exists():
        labs = lab_values(read_table(folder / "lab.csv"))
    say(f"\n{describe_limits(model)}\n")
    model.save(folder / f"{model.name}.plsm")
    # The run is dated so that it has just ended.
    assert table.times is not None
    shift = round(time.time() - table.times[-1])
    labs = [lab if lab.time is None else replace(lab, time=lab.time + shift) for lab in labs]
    return Run(folder / "plsmon.toml", replace(table, times=table.times + shift), labs, _ENDINGS[example])


Feed = Callable[[Run, BrokerSettings, str, float], AbstractAsyncContextManager[None]]
"""Sends the run to a stream, at a rate, for the length of a block."""


@asynccontextmanager
async def replaying(run: Run, broker: BrokerSettings, stream: str, rate: float) -> AsyncIterator[None]:
    task = asyncio.create_task(replay(run.table, broker, stream, rate=rate, labs=run.labs))
    try:
        yield
        await task
    finally:
        task.cancel()


async def show(run: Run, rate: float, once: bool, feed: Feed) -> bool:
    """Whether every sample got its result."""
    http = {"operator_token": secrets.token_urlsafe(12)} | environment().get("http", {})
    service = Service(run.config, overrides={"mqtt": {"url": "embedded"}, "http": http})
    stream = str(service.plan.config.streams[0].name)
    scored: set[str] = set()
    task = asyncio.current_task()
    assert task
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    try:
        async with service.running(spare_ports=True):
            await service.ready()
            _say_where(service, stream)
            async with aiomqtt.Client("127.0.0.1", service.broker.address.port) as client:
                for topic in ("result/+", "event", "rejected"):
                    await client.subscribe(f"plsmon/{stream}/{topic}", 1)
                async with feed(run, service.broker, stream, rate):
                    await _listen(client, len(run.table), rate, scored)
            say(f"\n{len(scored)} of {len(run.table)} samples got their result.")
            if len(scored) == len(run.table):
                say(run.ending)
            if not once:
                say(f"The page stays up at {service.http_url} until Ctrl-C.")
                await asyncio.Event().wait()
    except asyncio.CancelledError:
        say("Stopped.")
    except (ServiceFailed, aiomqtt.MqttError) as error:
        say(f"plsmon: {error}")
    return len(scored) == len(run.table)


def _say_where(service: Service, stream: str) -> None:
    addresses = {"broker": str(service.broker.address), "page": service.http_url}
    busy = {
        name: "" if usual in addresses[name] else f"   (port {usual[1:]} was busy)"
        for name, usual in _USUAL_PORTS.items()
    }
    say(f"Broker     {addresses['broker']}{busy['broker']}")
    say(f"Topics     plsmon/{stream}/sample in; plsmon/{stream}/result/+ and plsmon/{stream}/event out")
    say(f"Metrics    {service.http_url}/metrics")
    say(f"Live page  {service.http_url}{busy['page']}")
    token = service.plan.config.http.operator_token
    if token and "operator_token" not in environment().get("http", {}):
        say(f"Operator   {service.http_url}/#token={token.get_secret_value()}   (this link allows changes)")
    say("")


async def _listen(client: aiomqtt.Client, samples: int, rate: float, scored: set[str]) -> None:
    """Prints every event, and a result every second or two."""
    every = max(round(2 * rate), 1) if rate else 100
    with suppress(TimeoutError):
        while True:
            # After the last result, only its events are still to come.
            async with asyncio.timeout(
                _PATIENCE_SECONDS + (1 / rate if rate else 0) if len(scored) < samples else 0.5
            ):
                body = json.loads((await anext(client.messages)).payload)
            if "predictions" not in body:
                print(f"  >> {body.get('event', 'rejected')}: {body['message']}", flush=True)
            elif (sample := body["id"] or body["time"]) not in scored:
                if len(scored) == samples:
                    return  # A PLC goes on giving samples.
                if len(scored) % every == 0:
                    print(_line(body, len(scored) + 1), flush=True)
                scored.add(sample)


def _line(result: Json, number: int) -> str:
    ((name, found),) = result["predictions"].items()
    checks = "  ".join(
        f"{label} {result[check]['value'] / result[check]['limit']:4.0%} of limit".rjust(17)
        for check, label in (("t2", "T²"), ("q", "Q"))
    )
    notes = [*result["alarms"], *["not trusted"] * (not result["trusted"])]
    value = f"{name} {found['value']:6.2f} ± {found['high'] - found['value']:.2f}"
    if progress := result.get("progress"):
        where = f"batch {result['batch']}  {progress['phase']:7}  {progress['position']:4.0%} done"
    else:
        where = f"y-related {found['y_related']:+5.1f}  y-orthogonal {found['y_orthogonal']:+5.1f}"
    return f"{number:>5}  {value}  {where}  {checks}  {', '.join(notes)}".rstrip()
