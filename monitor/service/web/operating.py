"""The routes that change something: acknowledging and shelving alarms, and entering lab values."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from monitor.configuration.settings import HttpSettings
from monitor.messages.events import Event
from monitor.messages.lab_review import MOST_LAB_VALUES
from monitor.messages.parsing import parse_lab
from monitor.service.pipeline.batch import Batch
from monitor.service.pipeline.channels import Channels
from monitor.service.pipeline.lab_entry import review, take_reviewed
from monitor.service.pipeline.requests import HeldUp, Requests
from monitor.service.web.alarms import described
from monitor.service.web.changes import ChangeGuard
from monitor.service.web.replies import STREAM, channel_of, flag, refusal, reply
from monitor.store.writer import Store
from monitor.stream.alarms.alarm_list import LONGEST_SHELF, AlarmList, ListedAlarm, Note


class _Signed(Struct, kw_only=True, forbid_unknown_fields=True):
    by: Annotated[str, Meta(max_length=100)]
    comment: Annotated[str, Meta(max_length=1000)] | None = None

    def __post_init__(self) -> None:
        self.by = " ".join(self.by.split())
        if not self.by or not self.by.isprintable():
            raise ValueError("by must be a name")


class _Shelving(_Signed, kw_only=True):
    seconds: Annotated[float, Meta(ge=0, le=LONGEST_SHELF)]


Signed = TypeVar("Signed", bound=_Signed)


class Operating:
    def __init__(self, channels: Channels, store: Store, requests: Requests, settings: HttpSettings) -> None:
        self._channels, self._store, self._requests = channels, store, requests
        self._guard = ChangeGuard(settings)

    def add_to(self, app: web.Application) -> None:
        routes = {
            "/api/alarms/{id}/acknowledge": self._acknowledge,
            "/api/alarms/{id}/shelve": self._shelve,
            STREAM + "/lab": self._lab,
        }
        app.add_routes(web.post(path, handler) for path, handler in routes.items())

    async def _acknowledge(self, request: web.Request) -> web.Response:
        return await self._act(request, await self._form(request, _Signed), AlarmList.acknowledge)

    async def _shelve(self, request: web.Request) -> web.Response:
        form = await self._form(request, _Shelving)
        return await self._act(
            request, form, lambda alarms, one, note: alarms.shelve(one, note, form.seconds)
        )

    async def _form(self, request: web.Request, kind: type[Signed]) -> Signed:
        body = await self._guard.body(request)
        try:
            return msgspec.json.decode(body, type=kind)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise refusal(web.HTTPBadRequest, str(error)[:200]) from None

    async def _act(
        self, request: web.Request, form: _Signed, act: Callable[[AlarmList, ListedAlarm, Note], list[Event]]
    ) -> web.Response:
        def change(batch: Batch, now: float) -> web.Response:
            for channel in self._channels.values():
                alarms = channel.stream.state.alarm_list
                for alarm in alarms.entries:
                    if alarm.id == request.match_info["id"]:
                        events = act(alarms, alarm, Note(form.by, (form.comment or "").strip(), now))
                        batch.announce(channel, channel.stream.stamped_at(now, events), now)
                        batch.save(channel)
                        return reply({"alarm": described(channel, alarm, now)})
            raise refusal(web.HTTPNotFound, "no such alarm is listed; someone may have dealt with it")

        return await self._ask(change)

    async def _lab(self, request: web.Request) -> web.Response:
        body = await self._guard.body(request)
        check, confirm, store = flag(request, "check"), flag(request, "confirm"), self._store

        def change(batch: Batch, now: float) -> web.Response:
            channel = channel_of(request, self._channels)
            limits = self._channels.plan.config.limits.model_copy(update={"samples": MOST_LAB_VALUES})
            values = parse_lab(body, channel.source.table.message, limits, now)
            reviews = [review(channel, value, store, batch) for value in values]
            if check:
                return reply({"values": reviews})
            if not any(one.matched for one in reviews):
                cause = reviews[0].error if reviews else "there is no lab value"
                unread = not reviews or reviews[0].values is None
                return reply({"error": cause, "values": reviews}, 400 if unread else 422)
            if not confirm and (doubts := [doubt for one in reviews for doubt in one.doubts]):
                cause = (
                    f"{doubts[0]} Nothing was taken; if the values are right, send them with ?confirm=true"
                )
                return reply({"error": cause, "values": reviews}, 409)
            take_reviewed(channel, values, reviews, store, batch, now)
            return reply({"values": reviews})

        return await self._ask(change)

    async def _ask(self, change: Callable[[Batch, float], web.Response]) -> web.Response:
        try:
            return await self._requests.ask(change)
        except HeldUp as error:
            raise refusal(web.HTTPServiceUnavailable, str(error)) from None
