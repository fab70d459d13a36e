"""The [[sources]] tables: what `plsmon bridge` reads, and for which stream."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from monitor.broker.settings import BrokerSettings, Name
from monitor.core.types import Strict
from monitor.readers import ReadOptions

_NODE = re.compile(
    r"(?:ns=\d{1,4};|nsu=[^;]+;)?(?:i=\d{1,9}|s=.+|g=[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}|b=[\w+/]+=*)",
    re.A,
)


def _node_id(text: str) -> str:
    if not _NODE.fullmatch(text):
        raise ValueError('write a node like "ns=2;s=TI101" or "ns=3;i=1001"; `bridge --browse` lists them')
    return text


NodeId = Annotated[str, AfterValidator(_node_id)]


class _Source(Strict):
    stream: Name

    def relative_to(self, folder: Path) -> Self:
        paths = {key: folder / value for key, value in self if isinstance(value, Path)}
        tables = {
            key: value.relative_to(folder)
            for key, value in self
            if isinstance(value, BrokerSettings | ReadOptions)
        }
        return self.model_copy(update=paths | tables)


class OpcUaSettings(_Source):
    """A server to poll, and to write predictions to."""

    kind: Literal["opcua"]
    url: str
    every: float = Field(default=5, ge=0.01, le=86400)
    """Seconds between reads."""
    nodes: dict[str, NodeId] = Field(default_factory=dict)
    """The node of each variable. An array is a spectrum; `axis` gives its wavelengths, and `batch` is text."""
    write: dict[str, NodeId] = Field(default_factory=dict)
    """The node for each response, or "model/response", and for `trusted`, `alarm` and `heartbeat`."""
    max_age: float | None = Field(default=None, gt=0)
    """Seconds after its sample for which a result counts. Default: three times `every`, and at least 30."""
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    cert_file: Path | None = None
    """The bridge's certificate. With it, everything is signed and encrypted."""
    key_file: Path | None = None
    server_cert_file: Path | None = None
    """The server's certificate. No other is accepted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"

    @field_validator("url")
    @classmethod
    def _readable(cls, url: str) -> str:
        if "@" in url:
            raise ValueError(
                "keep the user and password out of the URL: set username, and password or its file"
            )
        parts = urlsplit(url)
        if parts.scheme != "opc.tcp" or not parts.hostname or not re.search(r":\d{1,5}$", parts.netloc):
            raise ValueError('write it like "opc.tcp://plc:4840"')
        if not parts.port:
            raise ValueError("the port cannot be 0")
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        files = self.cert_file, self.key_file, self.server_cert_file
        if (any(files) or "policy" in self.model_fields_set) and not all(files):
            raise ValueError("to sign and encrypt, give all of cert_file, key_file and server_cert_file")
        if len(set(self.write.values())) < len(self.write):
            raise ValueError("write names one node twice")
        return self

    @property
    def place(self) -> str:
        return self.url


class FolderSettings(_Source):
    """A folder into which an instrument writes a file for each scan."""

    kind: Literal["folder"]
    path: Path
    files: str = Field(default="*", pattern=r"^[^/\\]+$")
    """Which files are samples, such as "*.spc"."""
    every: float = Field(default=1, ge=0.01, le=3600)
    """Seconds between looks."""
    settle: float = Field(default=2, ge=0)
    """Seconds for which a file must have stopped growing."""
    look_back: float = Field(default=3600, ge=0)
    """At the very first start, files older than so many seconds are left alone."""
    read: ReadOptions = ReadOptions()
    """For files that are ambiguous, as under [data] in a recipe."""

    @property
    def place(self) -> str:
        return str(self.path)


class SparkplugSettings(_Source):
    """A Sparkplug B device, or an edge node's own metrics."""

    kind: Literal["sparkplug"]
    device: str
    """Written "group/node/device", or "group/node"."""
    metrics: dict[str, str] = Field(default_factory=dict)
    """The metric of each variable, and of `axis` and `batch`. Default: all metrics, by their own names."""
    mqtt: BrokerSettings | None = None
    """The device's broker, if it is not that of [mqtt]."""

    @field_validator("device")
    @classmethod
    def _two_or_three_levels(cls, device: str) -> str:
        if not device.isprintable() or not re.fullmatch(r"[^/+#]+(?:/[^/+#]+){1,2}", device):
            raise ValueError('write it as "group/node/device", or "group/node" for the node\'s own metrics')
        return device

    @field_validator("metrics")
    @classmethod
    def _each_once(cls, metrics: dict[str, str]) -> dict[str, str]:
        if len(set(metrics.values())) < len(metrics):
            raise ValueError("it names one metric twice")
        return metrics

    @property
    def place(self) -> str:
        return self.device


SourceSettings = Annotated[OpcUaSettings | FolderSettings | SparkplugSettings, Field(discriminator="kind")]
