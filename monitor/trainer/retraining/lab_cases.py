"""Samples with lab values: those that a model carries, and those in the store."""

import hashlib
import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.core.types import Array
from monitor.model import Model
from monitor.model.model import MAX_MISSING
from monitor.model.scores import Scores
from monitor.trainer.carried import MOST_BYTES, carried, carrying
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.retraining.stored_rows import LOOK_BACK, Reading, Streams

LEAST_FITTED = 4
_MOST_CASES = 5000


@dataclass(frozen=True)
class Case:
    stream: str
    id: str | None
    batch: str | None
    time: float
    window: Array
    """The row, then its predecessors, newest first."""
    y: Array
    corrected: Array | None = None
    """The values that were published for it, if lab correction was on. A model does not carry them."""

    @property
    def label(self) -> str:
        return f"{self.stream}/{self.id or format_time(self.time)}"


def mark(row: Array, model: Model) -> bytes:
    """A sample is known by its values: also in another shard's store, in a replay, or in an exported file."""
    used = row[model.scorer.chain.take]
    return hashlib.sha256(np.where(np.isnan(used), np.inf, used).tobytes()).digest()


def scores_of(model: Model, cases: list[Case]) -> Scores:
    """With NaN for the predictions of a sample that has too many gaps. D² is not to be used."""
    scorer = model.scorer
    # Predecessors that only D² needs do not change a prediction.
    lags = np.minimum(np.arange(scorer.depth + 1), scorer.chain.lags)
    scores = scorer.evaluate(np.array([case.window[lags][:, scorer.chain.take] for case in cases])).result
    sparse = scores.missing > MAX_MISSING * len(scorer.chain.take)
    scores.predictions[sparse] = scores.linear[sparse] = np.nan
    return scores


def most_cases(model: Model, lags: int) -> int:
    return min(_MOST_CASES, MOST_BYTES // (8 * (lags + 1) * len(model.variables)))


def with_cases(model: Model, cases: list[Case]) -> Model:
    facts = {key: [getattr(case, key) for case in cases] for key in ("stream", "id", "batch")}
    arrays = {key: np.array([getattr(case, key) for case in cases]) for key in ("time", "window", "y")}
    return carrying(model, "lab", facts, arrays)


def cases_of(model: Model) -> list[Case]:
    """All that the model was fitted to or tested on, and those that were set aside as outliers."""
    if not (arrays := carried(model, "lab")):
        return []
    facts = model.manifest.carried["lab"]
    columns = (
        facts["stream"],
        facts["id"],
        facts["batch"],
        arrays["time"].tolist(),
        arrays["window"],
        arrays["y"],
    )
    return [Case(*one) for one in zip(*columns, strict=True)]


def gathered(model: Model, streams: Streams, lags: int, left_out: Counter[str]) -> dict[bytes, Case]:
    """The newest cases by their marks, oldest first. The store's lab values amend those that are carried."""
    reading, most = Reading(model), most_cases(model, lags)
    known = {mark(case.window[0], model): case for case in cases_of(model)}
    cases = {key: replace(c, window=c.window[: lags + 1]) for key, c in known.items() if len(c.window) > lags}
    labelled = (
        (stream, store, stored)
        for stream, store in streams
        for stored in store.samples(stream, with_lab=True, newest=most)
        if reading.result(stored)
    )
    for stream, store, stored in reversed(
        heapq.nlargest(most, labelled, lambda one: one[2].sample.time or 0)
    ):
        lab = {name_key(name): value for name, value in stored.lab.items()}
        y = np.array([lab.get(name_key(name), np.nan) for name in model.responses])
        if np.isnan(y).any():
            left_out["missing_response"] += not np.isnan(y).all()
            continue
        if (key := mark(reading.row(stored), model)) in cases:
            cases[key] = replace(cases[key], y=y)
            continue
        stretch = reading.in_order(store.ending_with(stream, stored, LOOK_BACK + lags + 1))
        if not stretch or stretch[-1].key != stored.key:
            stretch = [stored]
        window = np.array([reading.row(one) for one in stretch[::-1][: lags + 1]])
        gaps = np.isnan(window[:, model.scorer.chain.take]).mean(axis=1) > MAX_MISSING
        if reading.faulty(stretch)[-lags - 1 :].any() or gaps[0]:
            left_out["failed_sensor"] += 1
        elif len(window) <= lags or gaps.any() or reading.breaks(stretch)[len(stretch) - lags :].any():
            left_out["no_predecessors"] += 1
        else:
            sample = stored.sample
            name = None if sample.id is None else str(sample.id)
            cases[key] = Case(
                stream, name, sample.batch, sample.time or 0, window, y, reading.corrected(stored)
            )
    return dict(sorted(cases.items(), key=lambda item: item[1].time)[-most:])


def extended(data: Dataset, cases: Iterable[Case]) -> Dataset:
    """Each case follows its predecessors as a stretch of its own. A batch is a group, and its weight is the median.

    They count for no limit: a lab sample is often drawn just because something is amiss.
    """
    cases = list(cases)
    depth, count = len(cases[0].window), len(data.x)
    y = np.full((len(cases), depth, len(data.responses)), np.nan)
    y[:, -1] = [case.y for case in cases]
    own = np.zeros(count, np.intp) if data.groups is None else data.groups
    stretches = own if data.stretches is None else data.stretches
    numbers: dict[object, int] = {}
    groups = [numbers.setdefault((c.stream, c.batch or i), len(numbers)) for i, c in enumerate(cases)]
    ids = [case.label + f" (lag {lag})" * bool(lag) for case in cases for lag in reversed(range(depth))]
    if (weights := data.weights) is not None:
        regressed = np.setdiff1d(np.flatnonzero(~np.isnan(data.y).all(axis=1)), data.excluded)
        weights = np.append(weights, np.full(len(ids), np.median(weights[regressed])))
    return replace(
        data,
        weights=weights,
        x=np.vstack([data.x, *(case.window[::-1] for case in cases)]),
        y=np.vstack([data.y, *y]),
        groups=None if data.groups is None else np.append(own, np.repeat(groups, depth) + own.max() + 1),
        stretches=np.append(stretches, np.arange(len(cases)).repeat(depth) + stretches.max() + 1),
        ids=(data.ids or [""] * count) + ids,
        lab_rows=len(ids),
        not_normal=np.append(data.not_normal, count + np.arange(len(ids))),
    )
