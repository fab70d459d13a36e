"""The [mqtt] table: where the broker is, and how to prove who we are."""

import re
import ssl
from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from monitor.core.errors import InputError
from monitor.core.types import Strict
from monitor.messages.topics import checked_name

Name = Annotated[str, AfterValidator(checked_name)]
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_FILES = ("password_file", "ca_file", "cert_file", "key_file")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str = ""

    @property
    def secure(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    def __str__(self) -> str:
        """Without the path, where a hosted broker may want a key."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_url(url: str) -> Address:
    if (embedded := re.fullmatch(r"embedded(?::(\d{1,5}))?", url, re.A)) and int(embedded[1] or 0) < 2**16:
        return Address("embedded", "127.0.0.1", int(embedded[1] or _PORTS["mqtt"]))
    if "@" in url:
        raise ValueError("keep the user and password out of the URL: set username, and password or its file")
    try:
        parts = urlsplit(url)
        path = parts.path + (f"?{parts.query}" if parts.query else "")
        if parts.hostname and "," not in parts.hostname and parts.hostname.encode("idna") and parts.port != 0:
            return Address(parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], path)
    except (KeyError, ValueError):
        pass
    raise ValueError('write it like "mqtt://host:1883", with mqtt, mqtts, ws or wss; or write "embedded"')


def parse_urls(urls: str | list[str]) -> list[Address]:
    texts = [urls] if isinstance(urls, str) else urls
    found = [parse_url(url) for text in texts for url in re.split(r"[,;\s]+(?=\w+://|embedded)", text)]
    if not found:
        raise ValueError("name at least one broker")
    if len(found) > 1 and any(address.scheme == "embedded" for address in found):
        raise ValueError("the embedded broker cannot be one of several")
    if len({address.secure for address in found}) > 1:
        raise ValueError("use TLS for all brokers or for none, or a failure could turn it off")
    return found


def read_password(password: SecretStr | None, file: Path | None) -> str | None:
    if file is None:
        return password.get_secret_value() if password else None
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror} (password_file)") from None
    except UnicodeError:
        raise InputError(f"{file}: not UTF-8 text (password_file)") from None


class BrokerSettings(Strict):
    url: str | list[str] = "mqtt://127.0.0.1:1883"
    """mqtt, mqtts, ws or wss; or "embedded", with ":PORT" for another port than 1883.

    The nodes of one cluster, as a list or with commas between them, are tried in turn.
    """
    client_id: Name = "plsmon"
    """The broker keeps samples for this id while the service is away."""
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    """The authority that signed the broker's certificate. Default: the system's authorities."""
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive: int = Field(default=15, ge=1, le=3600)
    """Seconds. A stalled connection is given up after about twice this."""
    share: Name | None = None
    """The group of a shared subscription to {stream} topics, for brokers that route by topic hash."""

    @field_validator("url")
    @classmethod
    def _readable(cls, url: str | list[str]) -> str | list[str]:
        parse_urls(url)
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.address.secure:
            raise ValueError("certificates need a url that starts with mqtts:// or wss://")
        if self.username and self.address.scheme == "embedded":
            raise ValueError("the embedded broker checks no username or password")
        return self

    @property
    def addresses(self) -> list[Address]:
        return parse_urls(self.url)

    @property
    def address(self) -> Address:
        """The first."""
        return self.addresses[0]

    @property
    def where(self) -> str:
        """All addresses, for a message."""
        return ", ".join(map(str, self.addresses))

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(
            update={key: folder / getattr(self, key) for key in _FILES if getattr(self, key)}
        )

    def credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        """The password and the TLS context. Files are read anew, so renewed ones need no restart."""
        return read_password(self.password, self.password_file), self._tls() if self.address.secure else None

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: no certificate in PEM form: {error.strerror}") from None
        try:
            if self.cert_file:
                # An empty passphrase keeps OpenSSL from asking for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{self.cert_file}, {self.key_file or 'with no key_file'}: "
                f"not a certificate and its unencrypted key in PEM form: {error.strerror}"
            ) from None
        return context
