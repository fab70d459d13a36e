"""The alarms that an operator has yet to deal with, in the life cycle of ISA-18.2.

An alarm is listed from when it is raised until it is all of cleared, acknowledged and off the shelf. If it comes
again meanwhile, it is the same entry, and needs acknowledging anew.
"""

import hashlib
from collections.abc import Iterable

from msgspec import UNSET, Struct, field

from monitor.core.times import format_time
from monitor.messages.events import Action, AlarmKind, Event

LONGEST_SHELF = 24 * 3600


class Note(Struct):
    """Who did something, when and why."""

    by: str
    comment: str
    at: float


class ListedAlarm(Struct, omit_defaults=True):
    id: str
    model: str
    kind: AlarmKind
    response: str | None
    since: str | None = None
    raised: str | None = None
    """The time of the sample that last raised it. Then `message` was its text, and `variables` led."""
    message: str = ""
    variables: list[str] = field(default_factory=list)
    count: int = 0
    """How often it was raised since it was listed."""
    active: bool = True
    cleared: str | None = None
    acknowledged: Note | None = None
    shelved: Note | None = None
    shelf_seconds: float = 0

    def shelved_until(self, now: float) -> float | None:
        until = self.shelved and self.shelved.at + self.shelf_seconds
        return until if until and until > now else None


class AlarmList(Struct, omit_defaults=True):
    """One stream's. The events that it gives have no stream or time yet."""

    entries: list[ListedAlarm] = field(default_factory=list)
    listed: int = 0
    """How many there have been, so that no id comes again."""

    def follow(self, events: Iterable[Event]) -> bool:
        """Whether these events of the stream raised or cleared anything."""
        changes = [event for event in events if event.event in ("alarm_raised", "alarm_cleared")]
        for event in changes:
            assert event.model and event.kind
            found = self.find(event.model, event.kind, event.response or None)
            if event.event == "alarm_raised":
                self._raise(found or self._add(event), event)
            elif found:
                found.active, found.cleared = False, event.time
                self._drop_finished()
        return bool(changes)

    def find(self, model: str, kind: AlarmKind, response: str | None) -> ListedAlarm | None:
        wanted = model, kind, response
        return next((one for one in self.entries if (one.model, one.kind, one.response) == wanted), None)

    def _add(self, event: Event) -> ListedAlarm:
        assert event.model and event.kind
        self.listed += 1
        name = hashlib.sha256(f"{event.stream}/{self.listed}/{event.time}".encode()).hexdigest()[:16]
        self.entries.append(ListedAlarm(name, event.model, event.kind, event.response or None))
        return self.entries[-1]

    def _raise(self, alarm: ListedAlarm, event: Event) -> None:
        alarm.since, alarm.raised, alarm.message = event.since or None, event.time, event.message
        alarm.variables, alarm.count = list(event.variables or ()), alarm.count + 1
        alarm.active, alarm.cleared, alarm.acknowledged = True, None, None

    def _drop_finished(self) -> None:
        self.entries = [one for one in self.entries if one.active or one.shelved or not one.acknowledged]

    def acknowledge(self, alarm: ListedAlarm, note: Note) -> list[Event]:
        """The first name stands."""
        if alarm.acknowledged:
            return []
        alarm.acknowledged = note
        self._drop_finished()
        return [_event("alarm_acknowledged", alarm, note, f"{note.by} acknowledged {_named(alarm)}.")]

    def shelve(self, alarm: ListedAlarm, note: Note, seconds: float) -> list[Event]:
        """With 0 seconds it takes the alarm off the shelf."""
        if not seconds and not alarm.shelved:
            return []
        alarm.shelved, alarm.shelf_seconds = note if seconds else None, seconds
        if not seconds:
            self._drop_finished()
            return [_event("alarm_unshelved", alarm, note, f"{note.by} took {_named(alarm)} off the shelf.")]
        until = format_time(note.at + seconds)
        event = _event("alarm_shelved", alarm, note, f"{note.by} shelved {_named(alarm)} until {until}.")
        event.until = until
        return [event]

    def tick(self, now: float) -> list[Event]:
        """One that is still active when its time on the shelf is over asks for attention again."""
        events = []
        for alarm in self.entries:
            if alarm.shelved and not alarm.shelved_until(now):
                alarm.shelved, alarm.shelf_seconds = None, 0
                alarm.acknowledged = None if alarm.active else alarm.acknowledged
                text = (
                    f"The time on the shelf is over for {_named(alarm)}."
                    + " It is still active." * alarm.active
                )
                events.append(_event("alarm_unshelved", alarm, None, text))
        if events:
            self._drop_finished()
        return events


def _named(alarm: ListedAlarm) -> str:
    return f"the {alarm.kind} alarm" + (f" of {alarm.response}" if alarm.response else "")


def _event(action: Action, alarm: ListedAlarm, note: Note | None, message: str) -> Event:
    """The comment has a field of its own, and stays out of the message, which goes into logs."""
    return Event(
        event=action,
        model=alarm.model,
        kind=alarm.kind,
        response=alarm.response or UNSET,
        since=alarm.since,
        message=message,
        by=note.by if note else UNSET,
        comment=(note and note.comment) or UNSET,
    )
