"""Sending lab values to a running service over HTTP, which unlike MQTT tells what became of each."""

import json
import time
import urllib.error
import urllib.request
from collections.abc import Collection, Sequence
from http import HTTPStatus
from http.client import HTTPException
from typing import Literal
from urllib.parse import quote

import msgspec

from monitor.configuration.settings import HttpSettings
from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.messages.encoding import encode
from monitor.messages.lab_review import MOST_LAB_VALUES, Review
from monitor.messages.records import LabValue

_AT_A_TIME = MOST_LAB_VALUES // 2
_TRIES = 30


class LabClient:
    def __init__(self, settings: HttpSettings, url: str | None, stream: str) -> None:
        if not settings.operator_token:
            raise InputError(
                "sending lab values needs operator_token under [http], or PLSMON_HTTP__OPERATOR_TOKEN, "
                "both here and for the service"
            )
        if url and not url.startswith(("http://", "https://")):
            raise InputError("--url: write it as http://HOST:PORT")
        host, _, port = settings.listen.rpartition(":")
        host = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
        self._service = (url or f"http://{host}:{port}").rstrip("/")
        self._stream = f"{self._service}/api/streams/{quote(stream, safe='')}"
        self._token = settings.operator_token.get_secret_value()
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def responses(self) -> dict[str, str]:
        """With the unit of each, if it is known."""
        return {
            name: model["legend"].get(name, {}).get("unit", "")
            for model in self._ask("")["stream"]["models"]
            for name in model["responses"]
        }

    def send(
        self, values: Sequence[LabValue], responses: Collection[str], mode: Literal["check", "confirm"]
    ) -> list[Review]:
        """One review for each value."""
        messages, reviews = [_message(value, responses) for value in values], []
        for start in range(0, len(messages), _AT_A_TIME):
            reply = self._ask(f"/lab?{mode}=true", encode(messages[start : start + _AT_A_TIME]))
            reviews += msgspec.convert(reply["values"], list[Review])
        return reviews

    def _ask(self, path: str, body: bytes | None = None, tries: int = _TRIES) -> Json:
        request = urllib.request.Request(self._stream + path, body, {"Content-Type": "application/json"})
        request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            with self._opener.open(request, timeout=30) as reply:
                found: Json = json.load(reply)
        except urllib.error.HTTPError as error:
            if error.code == HTTPStatus.TOO_MANY_REQUESTS and tries:
                time.sleep(1)
                return self._ask(path, body, tries - 1)
            raise InputError(f"{self._service}: {_cause(error)}") from None
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(
                f"{self._service}: no answer from plsmon ({getattr(error, 'reason', error)}); "
                "start the service, or give its address with --url"
            ) from None
        return found


def _cause(error: urllib.error.HTTPError) -> str:
    if error.code == HTTPStatus.UNAUTHORIZED:
        return "the service has another operator_token"
    if error.headers.get_content_type() == "application/json":
        return str(json.load(error).get("error"))
    return str(error)


def _message(value: LabValue, responses: Collection[str]) -> Json:
    """A laboratory's export has other columns too. If there are only such, a few go along to be named."""
    keys = set(map(name_key, responses))
    own = {name: number for name, number in value.values.items() if name_key(name) in keys}
    return {
        "sample": value.sample,
        "time": None if value.time is None else format_time(value.time),
        "batch": value.batch,
        "values": own or dict(list(value.values.items())[:5]),
    }
