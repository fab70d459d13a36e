"""asyncua's server on loopback, as a PLC."""

import itertools
import re
import subprocess
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole

from tests.bridge.running import in_background
from tests.support.tools import free_port, tool

MANUAL = Path(__file__).parents[3] / "docs/how-to/connect-a-plant.md"
NAMESPACE = "urn:test:plc"


def certificate(folder, name):
    """NAME.crt and NAME.key, by the manual's command."""
    tool("openssl")
    command = re.search(r"^openssl req.*?(?=^```)", MANUAL.read_text(), re.M | re.S)[0]
    subprocess.run(
        command.replace("bridge.", f"{name}."), shell=True, cwd=folder, check=True, capture_output=True
    )


class OneUser:
    def __init__(self, *login):
        self.login = login

    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == self.login else None


class Plc(ExitStack):
    """`reads` has the number of nodes in each request, and `writes` each written node and DataValue."""

    def __init__(self, certificate=None, login=None, policies=(ua.SecurityPolicyType.NoSecurity,)):
        super().__init__()
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.reads, self.writes, self.most_nodes, self.before_read = [], [], None, None
        self._numbers = itertools.count()
        self.server, self.do = self.enter_context(in_background(self._running(certificate, login, policies)))

    @asynccontextmanager
    async def _running(self, certificate, login, policies):
        server = Server(user_manager=login and OneUser(*login))
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy(list(policies))
        if certificate:
            await server.load_certificate(certificate.with_suffix(".crt").read_bytes(), "pem")
            await server.load_private_key(certificate.with_suffix(".key").read_bytes(), format="pem")
        await server.register_namespace(NAMESPACE)
        server.subscribe_server_callback(CallbackType.PreRead, self._reading)
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)
        async with server:
            yield server

    async def _reading(self, event, _):
        if nodes := [one.NodeId for one in event.request_params.NodesToRead if one.NodeId.NamespaceIndex]:
            if self.most_nodes and len(nodes) > self.most_nodes:
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)
            self.reads.append(len(nodes))
            if self.before_read:
                await self.before_read(nodes)

    def _written(self, event, _):
        if event.is_external:
            self.writes += [(one.NodeId.to_string(), one.Value) for one in event.request_params.NodesToWrite]

    def add(self, value, kind=None, writable=False, name="tag"):
        """The new node's id."""

        async def adding():
            node = f"ns=2;s={name}{next(self._numbers)}"
            variant = ua.Variant(value, kind and ua.VariantType[kind])
            made = await self.server.nodes.objects.add_variable(
                ua.NodeId.from_string(node), f"2:{name}", variant
            )
            await made.set_writable(writable)
            return node

        return self.do(adding())

    def setting(self, node, value, status="Good"):
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        return self.server.write_attribute_value(
            ua.NodeId.from_string(node), ua.DataValue(value, StatusCode=code)
        )

    def set(self, *arguments):
        self.do(self.setting(*arguments))

    def written(self, node):
        return [value.Value.Value for one, value in self.writes if one == node]

    def stop(self):
        self.do(self.server.stop())

    def start(self):
        self.do(self.server.start())
