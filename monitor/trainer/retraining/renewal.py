"""A challenger's limits, made to fit the running that its lab values vouch for."""

from dataclasses import dataclass

import numpy as np

from monitor.core.errors import listed
from monitor.core.series import windows_of
from monitor.core.types import Array, Json, Mask
from monitor.core.validation.diagnostics import robust_deviations
from monitor.model import Model
from monitor.model.model import MAX_MISSING
from monitor.trainer.baseline import with_baseline
from monitor.trainer.carried import carried
from monitor.trainer.retraining.cases import Case
from monitor.trainer.retraining.running import LOOK_BACK, Reading, Store, Stored, Streams
from monitor.trainer.retraining.screening import FAR

_STRETCHES = 60
_LENGTH = 40
_MOVED = 0.5
"""With more than this share of its samples flagged, a stream has left its old normal behind."""
_UNFIT = 5
"""Times the nominal share of false flags."""
_SOURCE = "recent running"


@dataclass(frozen=True)
class _Run:
    """One stream's rows in order. A row of NaN is a break."""

    stream: str
    rows: Array
    tested: Mask
    """From the first of the lab values that the challenger was tested on."""


def renewed(
    serving: Model,
    challenger: Model,
    streams: Streams,
    new: list[Case],
    tested: list[Case],
    warnings: list[str],
) -> tuple[Model, Json]:
    """The challenger with its limits, and what became of them. Raises InputError for too few sound rows."""
    runs = _runs(serving, challenger.scorer.depth, streams, new[0].time, tested[0].time, tested[-1].time)
    vouched, moved, parts = {case.stream for case in tested}, [], []
    for run in runs:
        ratios = _ratios(serving, run.rows)
        rows, misfit = run.rows.copy(), (ratios[:, 1:] > 1).any(axis=1)
        if run.stream not in vouched:
            rows[(ratios > 1).any(axis=1)] = np.nan
        elif _share(ratios[run.tested, 1:]) > _MOVED:
            moved.append(run)
            # The change is where misfits begin to outnumber the rest for good.
            balance = np.where(np.isnan(ratios[:, 0]), 0, misfit - 0.5)
            rows[: np.cumsum(balance[::-1])[::-1].argmax()] = np.nan
        parts.append(rows)

    def flagged(model: Model) -> float:
        return _share(np.vstack([_ratios(model, run.rows)[run.tested] for run in runs]))

    unfit = flagged(challenger) > _UNFIT * (1 - challenger.manifest.confidence)
    kind, model = "calibration", challenger
    if serving.manifest.baseline or moved or unfit:
        earlier = _earlier(serving) if len(moved) < len(runs) else []
        kind = "baseline_extended" if earlier else "baseline_new"
        first = _based(challenger, [*earlier, *parts])
        model = _based(challenger, [*earlier, *(_calm(first, rows) for rows in parts)])
        warnings += (model.manifest.baseline or {})["warnings"]
        if model.layout.names == serving.layout.names:
            # Short stretches may not show how long a slow analyser repeats itself.
            longest = np.maximum(model.arrays["runs"], serving.arrays["runs"])
            model = Model(model.manifest, model.arrays | {"runs": longest})
    warnings += [_accepted(serving, run) for run in moved]
    return model, {"from": kind, "flagged": {"serving": flagged(serving), "challenger": flagged(model)}}


def _runs(model: Model, depth: int, streams: Streams, start: float, test: float, end: float) -> list[_Run]:
    """A bounded number of stretches, half of them from the time of the test."""
    streams = [one for one in streams if any((s.sample.time or 0) >= start for s in _at(*one, end))]
    streams = streams[:: -(-len(streams) // _STRETCHES)]
    count = max(_STRETCHES // len(streams) // 2, 1)
    ends = {
        *np.linspace(end, test, count).tolist(),
        *np.linspace(test, start, count, endpoint=False).tolist(),
    }
    reading, runs, length = Reading(model), [], LOOK_BACK + _LENGTH + max(depth, model.scorer.depth)
    for stream, store in streams:
        series: list[list[Stored]] = []
        for last in (last for time in sorted(ends) for last in _at(stream, store, time)):
            stretch = reading.in_order(store.ending_with(stream, last, length))
            if series and stretch and stretch[0].key <= series[-1][-1].key:
                series[-1] += [one for one in stretch if one.key > series[-1][-1].key]
            elif stretch:
                series.append(stretch)
        gap, rows, times = np.full(len(model.variables), np.nan), [], []
        for stretch in series:
            for one, faulty, first in zip(
                stretch, reading.faulty(stretch), reading.breaks(stretch), strict=True
            ):
                rows += [gap] * int(first) + [gap if faulty else reading.row(one)]
                times += [one.sample.time or 0] * (1 + int(first))
        if rows:
            runs.append(_Run(stream, np.array(rows), np.array(times) >= test))
    return runs


def _at(stream: str, store: Store, time: float) -> list[Stored]:
    """The last sample up to this time, if there is one."""
    return list(store.samples(stream, until=time + 1e-6, newest=1))


def _earlier(model: Model) -> list[Array]:
    """The rows of the model's baseline, if it has one, in all its variables."""
    if not (found := carried(model, "baseline")):
        return []
    rows = np.full((len(found["rows"]) + 1, len(model.variables)), np.nan)
    rows[1:, model.scorer.chain.take] = found["rows"]
    return [rows]


def _based(model: Model, parts: list[Array]) -> Model:
    return with_baseline(model, np.vstack(parts)[:, model.scorer.chain.take], _SOURCE)


def _calm(model: Model, rows: Array) -> Array:
    """Without passing disturbances: rows whose residuals lie far beyond those of the stream's others."""
    ratios, rows = _ratios(model, rows)[:, 1:], rows.copy()
    if len(known := np.flatnonzero(np.isfinite(ratios).all(axis=1))):
        # The cube root makes a chi-square nearly normal.
        rows[known[(robust_deviations(np.cbrt(ratios[known])) > FAR).any(axis=1)]] = np.nan
    return rows


def _windows(model: Model, rows: Array) -> tuple[Mask, Array]:
    """Which rows the model can score, and their windows."""
    windows = windows_of(rows[:, model.scorer.chain.take], model.scorer.depth)
    usable = (np.isnan(windows).mean(axis=2) <= MAX_MISSING).all(axis=1)
    return usable, windows[usable]


def _ratios(model: Model, rows: Array) -> Array:
    """T², Q and any unsmoothed D², each over its limit. NaN where the row cannot be scored."""
    usable, windows = _windows(model, rows)
    ratios = np.full((len(rows), 3 if model.manifest.d2 else 2), np.nan)
    if usable.any():
        found = model.scorer.evaluate(windows).result
        ratios[usable, :2] = np.column_stack([found.t2 / found.t2_limit, found.q / found.q_limit])
        if found.d2 is not None:
            ratios[usable, 2] = found.d2 / model.manifest.limits["d2_single"].value
    return ratios


def _share(ratios: Array) -> float:
    """Of the rows that can be scored, those past any limit. With none, nothing reads as healthy."""
    known = ratios[np.isfinite(ratios).all(axis=1)]
    return float((known > 1).any(axis=1).mean()) if len(known) else float("nan")


def _accepted(serving: Model, run: _Run) -> str:
    found = serving.scorer.evaluate(_windows(serving, run.rows[run.tested])[1])
    typical = np.argsort(found.result.q)[[len(found.result.q) // 2]]
    leading = [one.variable for one in serving.causes.contributions(found, "q", typical)[typical[0]][:3]]
    return (
        f"most recent samples of {run.stream} do not fit the serving model, led by {listed(leading)}; "
        "the challenger takes that as the new normal, so make sure that it is no fault"
    )
