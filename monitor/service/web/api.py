"""The routes under /api. Every reply is JSON of bounded size, and nothing can be changed through them."""

import asyncio
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiohttp import web

from monitor.core.errors import InputError
from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.messages.encoding import encode
from monitor.model import Model
from monitor.service.pipeline.channels import Channel, Channels
from monitor.service.status import Status
from monitor.service.web.history import History
from monitor.service.web.normal import normal_running
from monitor.service.web.states import STATES, described, worst_first

_STREAMS = 100
_EVENTS = 200
_MOST_RESULTS = 2000
_LARGEST = 10**18 - 1
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Api:
    def __init__(self, channels: Channels, status: Status, store: Path) -> None:
        self._channels, self._status, self._store = channels, status, store
        self._started = format_time(time.time())
        # One thread, and its own: however many ask, they wait only for each other.
        self._thread = ThreadPoolExecutor(1, "page")

    def add_to(self, app: web.Application) -> None:
        # The default pattern would refuse a name with braces.
        stream = "/api/streams/{stream:[^/]+}"
        model = stream + "/models/{model:[^/]+}"
        routes = {
            "/api/streams": self._streams,
            stream: self._stream,
            stream + "/events": self._events,
            model: self._normal,
            model + "/results": self._results,
            model + "/results/{key:[0-9]{1,18}}": self._result,
        }
        app.add_routes(web.get(path, handler) for path, handler in routes.items())
        app.on_cleanup.append(self._close)

    async def _close(self, app: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _streams(self, request: web.Request) -> web.Response:
        offset, search = _number(request, "offset", 0, _LARGEST), request.query.get("search", "").casefold()
        ranked, counts = await worst_first(self._channels.values()), dict.fromkeys(STATES, 0)
        for state, _ in ranked:
            counts[state] += 1
        found, now = [channel for _, channel in ranked if search in channel.name.casefold()], time.time()
        streams = [described(channel, now) for channel in found[offset : offset + _STREAMS]]
        body = {"service": self._service(), "counts": counts, "found": len(found), "streams": streams}
        return _reply(encode(body))

    async def _stream(self, request: web.Request) -> web.Response:
        stream = described(self._channel(request), time.time())
        return _reply(encode({"service": self._service(), "stream": stream}))

    async def _events(self, request: web.Request) -> web.Response:
        name = self._channel(request).name
        return await self._read(lambda history: {"events": history.events(name, _EVENTS)})

    async def _normal(self, request: web.Request) -> web.Response:
        model, loop = self._model(request), asyncio.get_running_loop()
        return _reply(await loop.run_in_executor(self._thread, lambda: encode(normal_running(model))))

    async def _results(self, request: web.Request) -> web.Response:
        name, model = self._channel(request).name, self._model(request)
        count, after = _number(request, "count", 500, _MOST_RESULTS), _number(request, "after", 0, _LARGEST)
        return await self._read(lambda history: history.results(name, model, count, after))

    async def _result(self, request: web.Request) -> web.Response:
        name, model, key = self._channel(request).name, self._model(request), int(request.match_info["key"])
        return await self._read(lambda history: history.explained(name, model, key))

    def _service(self) -> Json:
        """Only the parts at fault are named. The causes are in the log."""
        return {"started": self._started, "faults": list(self._status.faults)}

    def _channel(self, request: web.Request) -> Channel:
        if channel := self._channels.get(request.match_info["stream"]):
            return channel
        raise _refusal(web.HTTPNotFound, "this instance serves no stream of that name")

    def _model(self, request: web.Request) -> Model:
        if monitor := self._channel(request).stream.monitors.get(request.match_info["model"]):
            return monitor.model
        raise _refusal(web.HTTPNotFound, "the stream has no model of that name")

    async def _read(self, read: Callable[[History], Json | None]) -> web.Response:
        def body() -> bytes | None:
            with History(self._store) as history:
                found = read(history)
            return None if found is None else encode(found)

        try:
            encoded = await asyncio.get_running_loop().run_in_executor(self._thread, body)
        except InputError:
            raise _refusal(web.HTTPServiceUnavailable, "the store cannot be read") from None
        if encoded is None:
            raise _refusal(web.HTTPNotFound, "the store holds no such result")
        return _reply(encoded)


def _number(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) > most:
        raise _refusal(web.HTTPBadRequest, f"{name} must be a whole number from 0 to {most}")
    return int(text)


def _reply(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json", headers=_HEADERS)


def _refusal(kind: type[web.HTTPError], message: str) -> web.HTTPError:
    return kind(text=encode({"error": message}).decode(), content_type="application/json", headers=_HEADERS)
