"""Reading a request's parts, and the JSON of replies and refusals."""

import re

from aiohttp import web

from monitor.core.types import Json
from monitor.messages.encoding import encode
from monitor.messages.forms.times import SenderClock
from monitor.messages.settings import Refusal
from monitor.model import Model
from monitor.service.pipeline.channels import Channel, Channels

HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
LARGEST = 10**18 - 1
# The default pattern would refuse a name with braces.
STREAM = "/api/streams/{stream:[^/]+}"
MODEL = STREAM + "/models/{model:[^/]+}"


def reply(body: bytes | Json, status: int = 200) -> web.Response:
    content = body if isinstance(body, bytes) else encode(body)
    return web.Response(body=content, status=status, content_type="application/json", headers=HEADERS)


def refusal(kind: type[web.HTTPError], message: str) -> web.HTTPError:
    return kind(text=encode({"error": message}).decode(), content_type="application/json", headers=HEADERS)


def channel_of(request: web.Request, channels: Channels) -> Channel:
    if channel := channels.get(request.match_info["stream"]):
        return channel
    raise refusal(web.HTTPNotFound, "this instance serves no stream of that name")


def model_of(request: web.Request, channels: Channels) -> Model:
    if monitor := channel_of(request, channels).stream.monitors.get(request.match_info["model"]):
        return monitor.model
    raise refusal(web.HTTPNotFound, "the stream has no model of that name")


def number(request: web.Request, name: str, default: int, most: int = LARGEST) -> int:
    text = request.query.get(name, str(default))
    if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) > most:
        raise refusal(web.HTTPBadRequest, f"{name} must be a whole number from 0 to {most}")
    return int(text)


def flag(request: web.Request, name: str) -> bool:
    if (text := request.query.get(name, "false")) not in ("true", "false"):
        raise refusal(web.HTTPBadRequest, f"{name} must be true or false")
    return text == "true"


def moment(request: web.Request, name: str) -> float | None:
    try:
        return SenderClock().read(request.query.get(name), "UTC", None)
    except Refusal:
        cause = f"{name} must be a time such as 2026-03-01T06:00:00Z; in an offset, write + as %2B"
        raise refusal(web.HTTPBadRequest, cause) from None
