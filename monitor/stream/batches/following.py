"""One batch model on one stream, from batch to batch."""

from collections.abc import Sequence

from msgspec import Struct, field

from monitor.core.types import Array
from monitor.messages.events import ALARM_KINDS, AlarmKind, BatchOutcome, EndedBy, Event, FinalForecast
from monitor.messages.records import Sample
from monitor.messages.result_columns import Heads, ResultColumns
from monitor.model import Model
from monitor.model.batches.scorer import Outlook
from monitor.model.batches.walking import Progress, Walk
from monitor.model.scorer import Evaluation
from monitor.stream.batches.marks import MarkReader
from monitor.stream.batches.wording import batch_ended, unjudged

_OFF_THE_PATH = {"trajectory", "residual"}


class Tally(Struct, omit_defaults=True):
    """How a batch has gone so far."""

    batch: str | None = None
    since: str | None = None
    samples: int = 0
    flagged: int = 0
    alarms: list[AlarmKind] = field(default_factory=list)
    forecast: list[list[float]] = field(default_factory=list)
    """The last values, and their lows and highs."""
    trusted: bool = False
    """Of that forecast."""
    doubt: str | None = None
    """Why the last sample was not judged in full, which has been told."""
    open: bool = False
    """Its end is still to be told."""


class BatchState(Struct, omit_defaults=True):
    of: str = ""
    """Tells by which columns and phases the walk was timed."""
    walk: Walk | None = None
    by_arrival: bool = False
    """The walk's last time is on the service's clock."""
    ended: EndedBy | None = None
    outlook: Outlook = field(default_factory=Outlook)
    tally: Tally = field(default_factory=Tally)


class Follower:
    """Samples go through `place`, `look_ahead` and `count` in turn, and each step has its own part of the state.

    A new version of the model goes on judging the running batch. Its forecast needs a whole one.
    """

    def __init__(self, model: Model, saved: BatchState | None, same_version: bool) -> None:
        assert model.batches
        self._model, self._scorer, self._marks = model, model.batches, MarkReader(model.batches)
        plan = model.batches.plan
        of = repr((plan.phase, plan.phases, plan.maturity, plan.clock))
        self.state = state = saved or BatchState(of)
        if state.walk and not same_version:
            state.outlook, state.tally.forecast = Outlook(), []
            if state.of != of:
                state.walk = Walk(state.walk.batch, joined=True)
            state.walk.joined |= bool(model.responses)
        state.of = of

    def place(
        self, samples: Sequence[Sample], rows: Array, own: range, heads: Heads
    ) -> list[Progress | None]:
        """A late or idle sample has no place. Without names, a batch begins after each stop or silence."""
        state, step, found = self.state, self._scorer.walker.step, list[Progress | None]()
        walk, progress, read = state.walk, None, self._marks.read

        def misfits(row: int, positions: Array) -> Array:
            return 0 * positions if row in heads.rejected else self._scorer.misfits(rows[row], positions)

        for row, sample in zip(own, samples, strict=True):
            if row in heads.late or row in heads.idle:
                progress, state.ended = None, state.ended or ("idle" if row in heads.idle else None)
            else:
                if not walk or (
                    sample.batch != walk.batch if sample.batch else state.ended and not walk.batch
                ):
                    walk = state.walk = Walk(sample.batch, witnessed=bool(walk) and state.ended != "silent")
                    heads.begins.add(row)
                progress = step(walk, read(sample), row, misfits)
                state.ended, state.by_arrival = None, sample.time is None and walk.when == sample.received
            if not progress or progress.unplaced:
                heads.blank.add(row)
            found.append(progress)
        return found

    def look_ahead(self, found: Evaluation, own: range, heads: Heads) -> None:
        start = own.start
        for stop in [*sorted(row for row in heads.begins if row in own), own.stop]:
            rows = [row for row in range(start, stop) if row not in heads.rejected]
            self._scorer.look_ahead(self.state.outlook, found, rows)
            if stop < own.stop:
                start, self.state.outlook = stop, Outlook()

    def begin(self, results: ResultColumns, row: int) -> None:
        self.state.tally = Tally(results.heads.batches[row], results.heads.times[row])

    def count(self, results: ResultColumns, rows: list[int]) -> list[tuple[int, Event]]:
        """Takes in finished results of one batch, and tells where it can no longer be judged in full.

        A forecast is not trusted once the batch has left its path, as it was learnt from batches that kept to it.
        """
        tally, scores, events, last = self.state.tally, results.scores, [], None
        assert scores.progress
        forecasts, left = bool(self._model.responses), not _OFF_THE_PATH.isdisjoint(tally.alarms)
        for row in rows:
            if not (progress := scores.progress[row]):
                continue
            tally.samples, tally.open = tally.samples + 1, True
            if active := results.alarms[row]:
                tally.alarms = [kind for kind in ALARM_KINDS if kind in active or kind in tally.alarms]
                left = not _OFF_THE_PATH.isdisjoint(tally.alarms)
            if (doubt := progress.unplaced or ("joined" if progress.joined else None)) != tally.doubt:
                tally.doubt = doubt
                events += [(row, unjudged(self._scorer.plan, tally.batch, progress))] if doubt else []
            if doubt or progress.overdue or (left and forecasts):
                results.trusted[row] = False
            last = last if doubt else row
        t2, q = results.contributions["t2"], results.contributions["q"]
        tally.flagged += sum(row in t2 or row in q for row in rows) if t2 or q else 0
        if last is not None and forecasts:
            tally.forecast = [part[last].tolist() for part in (scores.predictions, scores.low, scores.high)]
            tally.trusted = bool(results.trusted[last])
        return events

    def end(self, cause: EndedBy) -> Event | None:
        """None if it has been told since the batch's last sample."""
        tally = self.state.tally
        if not tally.open:
            return None
        finals = (
            FinalForecast(value, low, high, tally.trusted)
            for value, low, high in zip(*tally.forecast, strict=True)
        )
        tally.open = False
        forecast = dict(zip(self._model.responses, finals, strict=False))
        outcome = BatchOutcome(cause, tally.samples, tally.flagged, tally.alarms, forecast)
        event = batch_ended(tally.batch, tally.since, outcome, self._model.legend)
        event.model = self._model.name
        return event

    def fall_silent(self) -> Event | None:
        self.state.ended = self.state.ended or "silent"
        return self.end("silent")
