"""Scores whatever has arrived: one matrix for each model, across all the streams that share it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby

import numpy as np

from monitor.core.types import Array
from monitor.messages.records import Rejection, Sample
from monitor.messages.result_columns import Heads, Outcome, ResultColumns
from monitor.model import Model
from monitor.model.layout import Mismatch, Plan
from monitor.model.model import NOT_COMPUTABLE, too_many_missing
from monitor.stream.batches.following import Follower
from monitor.stream.judging import Judged, judge
from monitor.stream.monitor import Monitor
from monitor.stream.stream import Admitted, Stream

_LARGEST = 1e250
"""A statistic past this could overflow when it is smoothed or summed."""


@dataclass(slots=True)
class Answers:
    """What became of one stream's samples."""

    admitted: Admitted
    results: list[tuple[ResultColumns, range]] = field(default_factory=list)
    """For each of its models, with the rows that are this stream's."""


@np.errstate(all="ignore")  # What overflows is rejected.
def score(samples: Mapping[Stream, Sequence[Sample]]) -> dict[Stream, Answers]:
    """Any division of the same samples among several calls gives the same answers."""
    matrices: dict[Model, _Matrix] = {}
    answers, places = {}, []
    for stream, some in samples.items():
        answers[stream] = answer = Answers(stream.admit(some))
        for monitor in stream.monitors.values():
            if monitor.model not in matrices:
                matrices[monitor.model] = _Matrix(monitor.model)
            places.append(
                (answer, monitor, matrices[monitor.model].add(stream, monitor, some, answer.admitted))
            )
    judged = {model: matrix.judged() for model, matrix in matrices.items()}
    for answer, monitor, own in places:
        monitor.update(judged[monitor.model], own)
        answer.results.append((judged[monitor.model].results, own))
    return answers


def process(batch: Sequence[tuple[Stream, Sample]]) -> list[Outcome]:
    """Scores the samples, and gives the messages for each."""
    samples: defaultdict[Stream, list[Sample]] = defaultdict(list)
    for stream, sample in batch:
        samples[stream].append(sample)
    messages, outcomes = {}, {}
    for stream, answer in score(samples).items():
        found = [Outcome([], [], []) for _ in samples[stream]]
        for i, events in answer.admitted.events.items():
            found[i].events += events
        for results, own in answer.results:
            if results.model not in messages:
                messages[results.model] = results.messages()
            for outcome, row in zip(found, own, strict=True):
                if isinstance(message := messages[results.model][row], Rejection):
                    outcome.rejections.append(message)
                else:
                    outcome.results.append(message)
                if row in results.events:
                    outcome.events += results.events[row]
        outcomes[stream] = iter(found)
    return [next(outcomes[stream]) for stream, _ in batch]


class _Matrix:
    """The rows that one model is to score. A rejected sample keeps its row, so that no later one follows another."""

    def __init__(self, model: Model) -> None:
        self._model, self._heads = model, Heads()
        self._runs: list[tuple[Plan | None, list[Sample]]] = []
        """Consecutive samples of one form, and how to read them; None if they cannot be."""
        self._owners: list[tuple[Monitor, range]] = []
        self._fresh: set[int] = set()
        self._followed: list[tuple[Follower, range, Sequence[Sample]]] = []

    def add(self, stream: Stream, monitor: Monitor, samples: Sequence[Sample], admitted: Admitted) -> range:
        heads, start = self._heads, len(self._heads.ids)
        own = range(start, start + len(samples))
        self._owners.append((monitor, own))
        if monitor.follower:
            self._followed.append((monitor.follower, own, samples))
        heads.streams += [stream.name] * len(own)
        heads.ids += [sample.id for sample in samples]
        heads.times += admitted.times
        heads.batches += [sample.batch for sample in samples]
        for notes, positions in (
            (heads.late, admitted.late),
            (heads.idle, admitted.idle),
            (heads.stops, admitted.stops),
            (self._fresh, admitted.fresh),
        ):
            if positions:
                notes.update(start + i for i in positions)
        if monitor.shadow:
            heads.shadow.update(own)
        for _, alike in groupby(samples, _form):
            start = self._add_alike(stream, list(alike), start)
        return own

    def _add_alike(self, stream: Stream, alike: list[Sample], start: int) -> int:
        """Gives the row after them."""
        rows, plan = range(start, start + len(alike)), None
        try:
            plan = stream.plan(self._model, alike[0])
        except Mismatch as error:
            for row in rows:
                self._reject(row, error.reason, str(error))
        for row, sample in zip(rows, alike, strict=True) if stream.gatherer else ():
            if plan and sample.held is not None and sample.held.any():
                self._heads.held[row] = np.isnan(plan(np.where(sample.held, np.nan, 0)))
        if self._runs and self._runs[-1][0] is plan:
            self._runs[-1][1].extend(alike)
        else:
            self._runs.append((plan, alike))
        return rows.stop

    def _rows(self) -> Array:
        """In the model's variables."""
        rows, start = np.full((len(self._heads.ids), len(self._model.layout.names)), np.nan), 0
        for plan, samples in self._runs:
            run = range(start, start := start + len(samples))
            if plan:
                values = np.array([sample.values for sample in samples])
                rows[run.start : run.stop], saturated = self._model.readings(values, plan)
                self._heads.saturated.update(compress(run, saturated.tolist()))
                self._heads.aligned.update(run if plan.aligned else ())
        return rows

    def _reject(self, row: int, reason: str, message: str) -> None:
        self._heads.rejected.setdefault(
            row, Rejection(self._heads.ids[row], reason, message, self._model.name)
        )

    def judged(self) -> Judged:
        scorer, heads, rows = self._model.scorer, self._heads, self._rows()
        unscored: dict[int, int] = {}
        if (gaps := np.isnan(rows)).any():
            counts, width = gaps.sum(axis=1).tolist(), rows.shape[1]
            for monitor, own in self._owners:
                share = monitor.settings.max_missing
                for row in [row for row in own if counts[row] > share * width]:
                    if row in heads.idle:  # Sensors are often off while the plant stands.
                        heads.blank.add(row)
                        unscored[row] = counts[row]
                    else:
                        self._reject(row, "too_many_missing", too_many_missing(counts[row], width, share))
                    rows[row] = scorer.gaps.centre
        windows = rows[:, None]
        if scorer.depth:
            # A row that cannot be scored is kept out of the history, where it would spoil the next ones.
            self._reject_beyond(
                np.abs(scorer.chain(np.where(gaps, scorer.gaps.centre, rows))).max(axis=1), 1e100
            )
            windows = np.concatenate(
                [one.windows(rows, own, self._fresh, heads) for one, own in self._owners]
            )
        if batches := self._model.batches:
            progress = [at for one, own, some in self._followed for at in one.place(some, rows, own, heads)]
            found = batches.placed(windows, progress)
        else:
            found = scorer.evaluate(windows)
        found.result.missing[list(unscored)] = list(unscored.values())
        self._reject_beyond(np.maximum(found.result.q, found.result.t2), _LARGEST)
        if found.result.d2 is not None:
            self._reject_beyond(found.result.d2, _LARGEST)
            for monitor, own in self._owners:
                monitor.smooth_d2(found.result.d2, own, heads)
        for follower, own, _ in self._followed:
            follower.look_ahead(found, own, heads)
        return judge(self._model, found, windows, heads)

    def _reject_beyond(self, sizes: Array, largest: float) -> None:
        for row in (~(sizes < largest)).nonzero()[0].tolist():
            self._reject(row, "not_computable", NOT_COMPUTABLE)


def _form(sample: Sample) -> object:
    return len(sample.values), sample.names, None if sample.axis is None else sample.axis.tobytes()
