"""The configuration: one TOML file, with the environment laid over it."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from monitor.broker.settings import BrokerSettings, Name
from monitor.configuration.shards import Shard
from monitor.configuration.sources import SourceSettings
from monitor.core.types import Json, Strict
from monitor.messages.parsing import MessageLimits
from monitor.messages.topics import PLACEHOLDER, TAG, checked_pattern, overlapping, topic
from monitor.readers import load_settings
from monitor.stream import StreamSettings


def _host_and_port(listen: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})", listen, re.A)
    if not found or int(found[1]) >= 2**16:
        raise ValueError('write it as "HOST:PORT", such as "127.0.0.1:9741" or "0.0.0.0:9741"')
    return listen


Listen = Annotated[str, AfterValidator(_host_and_port)]


class HttpSettings(Strict):
    listen: Listen = "127.0.0.1:9741"
    token: SecretStr | None = Field(default=None, min_length=1)
    """Guards everything but the health routes. It allows no change."""
    operator_token: SecretStr | None = Field(default=None, min_length=1)
    """Allows acknowledging, shelving and entering lab values. Without it nothing can be changed."""

    @model_validator(mode="after")
    def _two_tokens(self) -> Self:
        if self.operator_token and self.operator_token == self.token:
            raise ValueError("operator_token must differ from token, which is for those who only read")
        if self.operator_token and not re.fullmatch(r"[!-~]+", self.operator_token.get_secret_value()):
            raise ValueError("operator_token goes in a header, so it can have only ASCII signs and no space")
        return self

    metrics: Literal["full", "lean"] = "full"
    """The lean set has what the shipped alerts need, and the predictions."""

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class StoreSettings(Strict):
    path: Path = Path("plsmon.db")
    days: float = Field(default=30, gt=0)
    """How long history is kept. Samples with a lab value stay longer."""
    megabytes: float = Field(default=2000, ge=1)
    """The size beyond which the oldest history goes."""


class BridgeSettings(Strict):
    listen: Listen = "127.0.0.1:9743"
    """For its metrics, which the token of [http] guards."""
    path: Path | None = None
    """Its buffer, and what it remembers of its sources. Default: beside the store, as plsmon-bridge.db."""
    megabytes: float = Field(default=500, ge=0.001)
    """What each stream may keep while the broker is away. Beyond it the oldest samples are dropped."""


class Limits(MessageLimits):
    streams: int = Field(default=10_000, ge=1)
    """The most streams in one instance."""


class StreamTable(StreamSettings):
    """One stream, or all the streams of a {stream} topic."""

    name: Name | None = None
    topic: Annotated[str, AfterValidator(checked_pattern)] | None = None
    """Default: plsmon/<name>/sample. {stream} stands for a level that names the stream, and {tag} for a tag."""
    models: list[Path] = Field(min_length=1)
    shadow: list[Path] = Field(default_factory=list)
    """Models that are scored and measured, but raise no alarm."""

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if (self.name is None) != (PLACEHOLDER in (self.topic or "")):
            raise ValueError(f"give either a name, or a topic with {PLACEHOLDER} in it")
        if TAG in self.source and not self.assemble:
            raise ValueError(f"with {TAG} in the topic, add [streams.assemble] with every or trigger")
        if TAG in self.source and (
            self.message.rows
            or self.message.values
            or self.message.tag_key
            or self.message.encoding != "json"
        ):
            raise ValueError(f"with {TAG} in the topic, rows, values, tag_key and encoding have no use")
        return self

    @property
    def source(self) -> str:
        """The topic or pattern that samples come from."""
        return self.topic or topic(str(self.name), "sample")

    def topic_of(self, stream: str) -> str:
        """One stream's own topic, in which {tag} may stand."""
        return self.source.replace(PLACEHOLDER, stream)


class Tables(Strict):
    """All that the file can hold. A bridge on a machine of its own needs no [[streams]]."""

    mqtt: BrokerSettings = BrokerSettings()
    http: HttpSettings = HttpSettings()
    store: StoreSettings = StoreSettings()
    limits: Limits = Limits()
    streams: list[StreamTable] = Field(default_factory=list)
    bridge: BridgeSettings = BridgeSettings()
    sources: list[SourceSettings] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_stream_for_each_topic(self) -> Self:
        named = [table for table in self.streams if table.name]
        for what, values in ("name", [t.name for t in named]), ("topic", [t.source for t in named]):
            if twice := [value for value, count in Counter(values).items() if count > 1]:
                raise ValueError(f"two [[streams]] have the {what} {twice[0]!r}; list all models in one")
        if self.mqtt.share and any(table.assemble for table in self.streams):
            raise ValueError(
                "share would deal one stream's readings out among instances; with assemble, use --shard"
            )
        for one, other in overlapping([table.source for table in self.streams]):
            # A named stream may be an exception to a pattern, unless the broker deals out that pattern's topics.
            is_exception = (PLACEHOLDER in one) != (PLACEHOLDER in other) and not self.mqtt.share
            if not is_exception or TAG in one or TAG in other:
                raise ValueError(f"the topics {one!r} and {other!r} of two [[streams]] overlap")
        return self


class Config(Tables):
    streams: list[StreamTable] = Field(min_length=1)


def environment() -> Json:
    """PLSMON_MQTT__PASSWORD and its like, as nested tables. An empty variable counts as unset."""
    tables: Json = {}
    for name, value in os.environ.items():
        if value and (found := re.fullmatch(r"PLSMON_([A-Z]+)__(\w+)", name)):
            tables.setdefault(found[1].lower(), {})[found[2].lower()] = value
    return tables


def load_config(path: Path, shard: Shard | None = None, overrides: Json | None = None) -> Config:
    """With paths taken from the file's folder, and with the shard's own client id and store.

    `overrides` are whole tables, which take the place of the environment's.
    """
    config = load_settings(path, Config, environment() | (overrides or {}))
    folder = path.absolute().parent
    mqtt, store = config.mqtt.relative_to(folder), folder / config.store.path
    if shard:
        mqtt = mqtt.model_copy(update={"client_id": f"{mqtt.client_id}-{shard.index}"})
        store = shard.store(store)
    streams = [
        table.model_copy(
            update={key: [folder / p for p in getattr(table, key)] for key in ("models", "shadow")}
        )
        for table in config.streams
    ]
    return config.model_copy(
        update={"mqtt": mqtt, "store": config.store.model_copy(update={"path": store}), "streams": streams}
    )
