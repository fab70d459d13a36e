"""The routes under /api that only read. Every reply is JSON of bounded size, but for the CSV files."""

import asyncio
import io
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from aiohttp import web

from monitor.core.errors import InputError
from monitor.core.times import EARLIEST, LATEST, format_time
from monitor.core.types import Json
from monitor.messages.encoding import encode
from monitor.model.versions import Versions
from monitor.service.pipeline.channels import Channels
from monitor.service.status import Status
from monitor.service.web.alarms import alarm_list
from monitor.service.web.batches import batch_list, batches, chosen, followed
from monitor.service.web.corridor import MOST_BATCHES, corridor
from monitor.service.web.downloads import result_lines
from monitor.service.web.history import History, Period
from monitor.service.web.normal import normal_running
from monitor.service.web.replies import (
    HEADERS,
    MODEL,
    STREAM,
    channel_of,
    model_of,
    moment,
    number,
    refusal,
    reply,
)
from monitor.service.web.states import STATES, described, worst_first
from monitor.store.event_csv import write_events

_STREAMS = 100
_EVENTS = 200
_EVENTS_OF_A_PERIOD = 2000
_MOST_RESULTS = 2000
_MOST_VARIABLES = 8
_VERSIONS = 200
T = TypeVar("T")


class Api:
    def __init__(self, channels: Channels, status: Status, store: Path, changes: bool) -> None:
        self._channels, self._status, self._store, self._changes = channels, status, store, changes
        self._started = format_time(time.time())
        # One thread, and its own: however many ask, they wait only for each other.
        self._thread = ThreadPoolExecutor(1, "page")

    def add_to(self, app: web.Application) -> None:
        routes = {
            "/api/alarms": self._alarms,
            "/api/streams": self._streams,
            STREAM: self._stream,
            STREAM + "/events": self._events,
            STREAM + "/events.csv": self._events_file,
            MODEL: self._normal,
            MODEL + "/results": self._results,
            MODEL + "/results.csv": self._results_file,
            MODEL + "/results/{key:[0-9]{1,18}}": self._result,
            MODEL + "/batches": self._batches,
            MODEL + "/corridor": self._corridor,
            MODEL + "/lab": self._lab,
            MODEL + "/versions": self._versions,
        }
        app.add_routes(web.get(path, handler) for path, handler in routes.items())
        app.on_cleanup.append(self._close)

    async def _close(self, app: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _alarms(self, request: web.Request) -> web.Response:
        name, offset = request.query.get("stream"), number(request, "offset", 0)
        channels = [channel for channel in self._channels.values() if name in (None, channel.name)]
        found = alarm_list(channels, time.time(), offset, number(request, "count", 1000, 1000))
        return reply({"service": self._service()} | found)

    async def _streams(self, request: web.Request) -> web.Response:
        offset, search = number(request, "offset", 0), request.query.get("search", "").casefold()
        count = number(request, "count", _STREAMS, _STREAMS)
        ranked, counts = await worst_first(self._channels.values()), dict.fromkeys(STATES, 0)
        for state, _ in ranked:
            counts[state] += 1
        found, now = [channel for _, channel in ranked if search in channel.name.casefold()], time.time()
        streams = [described(channel, now) for channel in found[offset : offset + count]]
        return reply({"service": self._service(), "counts": counts, "found": len(found), "streams": streams})

    async def _stream(self, request: web.Request) -> web.Response:
        stream = described(channel_of(request, self._channels), time.time())
        return reply({"service": self._service(), "stream": stream})

    async def _events(self, request: web.Request) -> web.Response:
        name, period = channel_of(request, self._channels).name, _period(request)

        def events(history: History) -> Json:
            most = _EVENTS_OF_A_PERIOD if period else _EVENTS
            found = history.events(name, most + 1, *period or ())
            return {"events": found[-most:], "more": len(found) > most}

        return await self._read(events)

    async def _events_file(self, request: web.Request) -> web.StreamResponse:
        name, period = channel_of(request, self._channels).name, _period(request)

        def lines(history: History) -> Iterator[str]:
            write_events(file := io.StringIO(), history.events(name, None, *period or ()))
            yield file.getvalue()

        return await self._download(request, f"{name}-events.csv", lines)

    async def _normal(self, request: web.Request) -> web.Response:
        model = model_of(request, self._channels)
        return reply(await self._in_thread(lambda: encode(normal_running(model))))

    async def _results(self, request: web.Request) -> web.Response:
        name, model = channel_of(request, self._channels).name, model_of(request, self._channels)
        count, after = number(request, "count", 500, _MOST_RESULTS), number(request, "after", 0)
        period, around = _period(request), moment(request, "around")
        variables = request.query.getall("variable", [])[:_MOST_VARIABLES]

        def results(history: History) -> Json:
            span = period if around is None else history.around(name, around, count)
            if span is None:
                return history.results(name, model, count, after)
            return history.period(name, model, span, variables)

        return await self._read(results)

    async def _results_file(self, request: web.Request) -> web.StreamResponse:
        name, model = channel_of(request, self._channels).name, model_of(request, self._channels)
        since, until = _period(request) or (EARLIEST, LATEST)
        return await self._download(
            request,
            f"{name}-{model.name}.csv",
            lambda history: result_lines(model, history.samples(name, since=since, until=until)),
        )

    async def _result(self, request: web.Request) -> web.Response:
        name, model = channel_of(request, self._channels).name, model_of(request, self._channels)
        return await self._read(
            lambda history: history.explained(name, model, int(request.match_info["key"]))
        )

    async def _batches(self, request: web.Request) -> web.Response:
        channel, model = channel_of(request, self._channels), model_of(request, self._channels)
        known = followed(channel.stream.monitors[model.name])
        return await self._read(lambda history: batch_list(history, channel.name, model, known))

    async def _corridor(self, request: web.Request) -> web.Response:
        channel, model = channel_of(request, self._channels), model_of(request, self._channels)
        known = followed(channel.stream.monitors[model.name])
        if len(wanted := request.query.getall("batch", [])) > MOST_BATCHES:
            raise refusal(web.HTTPBadRequest, f"at most {MOST_BATCHES} batches can be laid over each other")

        def laid(history: History) -> Json:
            some = chosen(batches(history, channel.name, model, known), wanted)
            return corridor(history, channel.name, model, some)

        return await self._read(laid)

    async def _lab(self, request: web.Request) -> web.Response:
        name, model = channel_of(request, self._channels).name, model_of(request, self._channels)
        period = _period(request) or Period(EARLIEST, LATEST)
        return await self._read(lambda history: {"pairs": history.lab_pairs(name, model, period)})

    async def _versions(self, request: web.Request) -> web.Response:
        source, name = channel_of(request, self._channels).source, model_of(request, self._channels).name
        served = zip(
            (*source.models, *source.shadows), (*source.table.models, *source.table.shadow), strict=True
        )
        file = next(file for model, file in served if model.name == name)
        try:
            record = await self._in_thread(lambda: Versions(file).record())
        except (InputError, OSError):
            raise refusal(web.HTTPServiceUnavailable, "the record of versions cannot be read") from None
        fields = {"time", "action", "version", "previous", "reason"}
        return reply({"versions": [change.model_dump(include=fields) for change in record[-_VERSIONS:]]})

    def _service(self) -> Json:
        """Only the parts at fault are named. The causes are in the log."""
        now = time.time()
        listed = (alarm for one in self._channels.values() for alarm in one.stream.state.alarm_list.entries)
        return {
            "started": self._started,
            "faults": list(self._status.faults),
            "changes": self._changes,
            "unacknowledged": sum(not (one.acknowledged or one.shelved_until(now)) for one in listed),
        }

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def _from_store(self, work: Callable[[], T]) -> T:
        try:
            return await self._in_thread(work)
        except InputError:
            raise refusal(web.HTTPServiceUnavailable, "the store cannot be read") from None

    async def _read(self, read: Callable[[History], Json | None]) -> web.Response:
        def body() -> bytes | None:
            with History(self._store) as history:
                found = read(history)
            return None if found is None else encode(found)

        if (encoded := await self._from_store(body)) is None:
            raise refusal(web.HTTPNotFound, "the store holds no such result")
        return reply(encoded)

    async def _download(
        self, request: web.Request, name: str, read: Callable[[History], Iterator[str]]
    ) -> web.StreamResponse:
        """Piece by piece, so that other readers get their turn. A fault midway breaks the connection."""

        def pieces() -> Iterator[str]:
            with History(self._store) as history:
                yield from read(history)

        source = pieces()
        piece = await self._from_store(lambda: next(source, ""))
        disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
        headers = HEADERS | {"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": disposition}
        await (response := web.StreamResponse(headers=headers)).prepare(request)
        try:
            while piece and request.method == "GET":
                await response.write(piece.encode())
                piece = await self._in_thread(lambda: next(source, ""))
        except ConnectionError:
            pass  # The reader has left.
        return response


def _period(request: web.Request) -> Period | None:
    since, until = moment(request, "since"), moment(request, "until")
    if since is None and until is None:
        return None
    period = Period(EARLIEST if since is None else since, LATEST if until is None else until)
    if period.since > period.until:
        raise refusal(web.HTTPBadRequest, "since must be before until")
    return period
