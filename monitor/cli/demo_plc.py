"""The demo's round trip: a simulated PLC on OPC UA, and the bridge between it and the service."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType, ServerItemCallback

from monitor.bridge.bridge import Bridge
from monitor.broker.settings import BrokerSettings
from monitor.cli.demo_run import Run
from monitor.cli.output import say
from monitor.readers import Table

_FASTEST = 0.01
_OUTPUTS = {
    "level": ("Level.Soft", ua.Variant(0.0, ua.VariantType.Float)),
    "trusted": ("Level.Trusted", ua.Variant(False)),
    "alarm": ("Level.Alarm", ua.Variant(False)),
    "heartbeat": ("Level.Heartbeat", ua.Variant(0, ua.VariantType.Int16)),
}


def _node(name: str) -> ua.NodeId:
    return ua.NodeId.from_string(f"ns=2;s={name}")


class SimulatedPlc:
    """Each read of its thermocouples shows the run's next row. It prints what it was told at some heartbeats."""

    def __init__(self, table: Table, beats_in_a_line: int) -> None:
        self.inputs = {name: f"TI1{name[1:]}" for name in table.names if name not in _OUTPUTS}
        self._table, self._beats_in_a_line, self._server = table, beats_in_a_line, Server()
        self._reads = self.beats = 0
        self._told: dict[str, object] = {}

    @asynccontextmanager
    async def running(self) -> AsyncIterator[str]:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        server = self._server
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await server.register_namespace("urn:plsmon:simulated-melter")
        for tag in self.inputs.values():
            await server.nodes.objects.add_variable(_node(tag), f"2:{tag}", 0.0)
        for tag, value in _OUTPUTS.values():
            await (await server.nodes.objects.add_variable(_node(tag), f"2:{tag}", value)).set_writable()
        server.subscribe_server_callback(CallbackType.PreRead, self._advance)
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)
        async with server:
            assert server.bserver
            yield f"opc.tcp://127.0.0.1:{server.bserver.port}"

    async def _advance(self, event: ServerItemCallback, _: object) -> None:
        if event.request_params.NodesToRead[0].NodeId.Identifier in self.inputs.values():
            # Past its end the run goes backwards, as a row that stood still would be taken for frozen.
            last = len(self._table) - 1
            row = dict(
                zip(self._table.names, self._table.values[abs(last - abs(last - self._reads))], strict=True)
            )
            self._reads += 1
            for name, tag in self.inputs.items():
                await self._server.write_attribute_value(
                    _node(tag), ua.DataValue(ua.Variant(float(row[name])))
                )

    async def _written(self, event: ServerItemCallback, _: object) -> None:
        for one in event.request_params.NodesToWrite:
            self._told[one.NodeId.Identifier] = value = one.Value.Value.Value
            if one.NodeId.Identifier == _OUTPUTS["heartbeat"][0]:
                self.beats += 1
                if value % self._beats_in_a_line == 1 % self._beats_in_a_line:
                    told = ((tag, self._told.get(tag, "unset")) for tag, _ in _OUTPUTS.values())
                    cells = (
                        f"{tag} {held:.2f}" if isinstance(held, float) else f"{tag} {held}"
                        for tag, held in told
                    )
                    print("  PLC  " + "  ".join(cells), flush=True)


@asynccontextmanager
async def round_trip(run: Run, broker: BrokerSettings, stream: str, rate: float) -> AsyncIterator[None]:
    """Adds a source to the service's own file, as a user would."""
    plc = SimulatedPlc(run.table, max(round(2 * rate), 1) if rate else 100)
    async with plc.running() as url:
        nodes = {"nodes": plc.inputs, "write": {key: tag for key, (tag, _) in _OUTPUTS.items()}}
        lines = ["", "[[sources]]", 'kind = "opcua"', f'stream = "{stream}"', f'url = "{url}"']
        lines.append(f"every = {min(max(1 / rate, _FASTEST), 3600) if rate else _FASTEST:g}")
        lines += [
            f'{table}.{key} = "ns=2;s={tag}"' for table, tags in nodes.items() for key, tag in tags.items()
        ]
        _append(run.config, "\n".join(lines))
        say(f"A simulated PLC is at {url}. The bridge reads it and writes the results back, with:")
        say("\n    ".join([*lines[:8], "...", *lines[-len(_OUTPUTS) :]]) + "\n")
        async with Bridge(run.config, {"mqtt": {"url": broker.url}}).running(spare_ports=True):
            yield
    say(
        f"\nThe PLC got {plc.beats} heartbeats. While a result was not trusted, Level.Soft kept its last value."
    )


def _append(file: Path, text: str) -> None:
    file.write_text(f"{file.read_text('utf-8')}{text}\n", "utf-8")
