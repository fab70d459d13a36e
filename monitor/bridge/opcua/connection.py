"""A session with an OPC UA server, on the security that is configured and no other."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from monitor.broker.settings import read_password
from monitor.configuration.sources import OpcUaSettings
from monitor.core.errors import InputError

_PATIENCE = 10
# A PLC has few sessions, and keeps that of a bridge which was killed for this long.
_SESSION_MILLISECONDS = 60_000
_LOGIN = "check username and password"
_TRUST = "the server must trust cert_file, have the certificate in server_cert_file, and offer the policy"
_MENDS = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
}

# It logs each lost connection with a traceback, and requests with their content.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Session:
    def __init__(self, client: Client) -> None:
        self.client = client
        self._most_nodes = 0
        """In one read; 0 for no limit."""
        self._namespaces: list[str] = []

    async def learn(self) -> None:
        ids = ua.ObjectIds
        for which in ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead, ids.Server_NamespaceArray:
            [found] = await self.read([ua.NodeId(ua.Int32(which))])
            if isinstance(value := good_value(found), int):
                self._most_nodes = value
            elif isinstance(value, list):
                self._namespaces = value

    def node(self, text: str) -> ua.NodeId:
        """A namespace that is given by its URI may have another number after each restart of the server."""
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in self._namespaces:
                raise InputError(f"the server has no namespace {uri}")
            text = f"ns={self._namespaces.index(uri)};{rest}"
        return ua.NodeId.from_string(text)

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        """In one request, or as few as the server allows. Not every server states its limit."""
        values: list[ua.DataValue] = []
        while some := nodes[len(values) :][: self._most_nodes or None]:
            try:
                found = await self.client.uaclient.read_attributes(list(some), attribute)
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(some) == 1:
                    raise
                self._most_nodes = (len(some) + 1) // 2
                continue
            if len(found) != len(some):
                raise InputError(f"the server gave {len(found)} values for {len(some)} nodes")
            values += found
        return values

    async def write(self, node: ua.NodeId, value: ua.Variant) -> ua.StatusCode:
        """Without a status or a time, which many servers refuse."""
        [status] = await self.client.uaclient.write_attributes([node], [ua.DataValue(value, StatusCode=None)])
        return status


def is_good(found: ua.DataValue) -> bool:
    return found.StatusCode is None or found.StatusCode.is_good()


def good_value(found: ua.DataValue) -> object:
    """None if its status is Bad or Uncertain."""
    return found.Value.Value if found.Value and is_good(found) else None


@asynccontextmanager
async def connected(settings: OpcUaSettings) -> AsyncIterator[Session]:
    """Whatever goes wrong with the server, here or in the block, is raised as InputError."""
    client = Client(settings.url, timeout=_PATIENCE, watchdog_intervall=_PATIENCE)
    client.name = client.description = "plsmon bridge"
    client.application_uri, client.session_timeout = "urn:plsmon:bridge", _SESSION_MILLISECONDS
    await asyncio.to_thread(_identify, client, settings)
    try:
        async with _connection(client, settings):
            session = Session(client)
            await session.learn()
            yield session
    except (OSError, ua.UaError) as error:
        raise InputError(f"the connection failed: {_cause(error)}") from None
    except asyncio.CancelledError:
        raise InputError("the connection was closed") from None
    finally:
        client.disconnect_socket()
        # asyncua may swallow a cancellation, or raise a subclass of it, which a TaskGroup takes for a failure.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None


@asynccontextmanager
async def _connection(client: Client, settings: OpcUaSettings) -> AsyncIterator[None]:
    # A failed handshake raises anything, from cryptography's errors to an assertion.
    try:
        await client.connect()
    except Exception as error:
        raise InputError(f"cannot connect: {_cause(error)}{_mend(error, settings)}") from None
    try:
        yield
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                await client.disconnect()


def _cause(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(ua.UInt32(error.code)).name)
    if isinstance(error, TimeoutError):
        return "the server does not answer"
    if "No matching endpoints" in str(error):
        return "the server does not offer this security"
    return str(error) or type(error).__name__


def _mend(error: Exception, settings: OpcUaSettings) -> str:
    if isinstance(error, OSError) and error.errno:
        return ""
    if mend := _MENDS.get(_cause(error)):
        return f"; {mend}" + ", and that the server trusts cert_file" * bool(settings.cert_file)
    return f"; {_TRUST if settings.cert_file else 'it may want cert_file, key_file and server_cert_file'}"


def _identify(client: Client, settings: OpcUaSettings) -> None:
    """Files are read for each connection, so renewed ones need no restart."""
    if settings.username:
        client.set_user(settings.username)
        client.set_password(read_password(settings.password, settings.password_file) or "")
    if settings.cert_file and settings.key_file and settings.server_cert_file:
        own, key = _certificate(settings.cert_file), _key(settings.key_file)
        if own.public_key() != key.public_key():
            raise InputError(f"{settings.key_file}: is not the key of {settings.cert_file}")
        client.application_uri = _uri(own, settings.cert_file)
        policy = getattr(security_policies, f"SecurityPolicy{settings.policy}")
        server = _certificate(settings.server_cert_file)
        client.security_policy = policy(server, own, key, ua.MessageSecurityMode.SignAndEncrypt)
        client.uaclient.set_security(client.security_policy)


def _content(path: Path) -> tuple[bytes, bool]:
    """And whether it is PEM, whatever its suffix."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return content, b"-----BEGIN" in content


def _certificate(path: Path) -> x509.Certificate:
    content, pem = _content(path)
    try:
        return (x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate)(content)
    except ValueError:
        raise InputError(f"{path}: not a certificate in PEM or DER form") from None


def _key(path: Path) -> RSAPrivateKey:
    content, pem = _content(path)
    with suppress(ValueError, TypeError):
        key = (serialization.load_pem_private_key if pem else serialization.load_der_private_key)(
            content, None
        )
        if isinstance(key, RSAPrivateKey):
            return key
    raise InputError(f"{path}: not an unencrypted RSA key in PEM or DER form")


def _uri(certificate: x509.Certificate, path: Path) -> str:
    """Servers compare it with the name by which the client introduces itself."""
    with suppress(x509.ExtensionNotFound, IndexError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    raise InputError(f"{path}: OPC UA needs a URI among its alternative names, such as urn:plsmon:bridge")
