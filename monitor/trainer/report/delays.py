"""How long the response takes to follow each sensor, and how the number of lags was found."""

import numpy as np

from monitor.trainer.report.charts import chart, curve
from monitor.trainer.report.page import Cell, Part, Row, Section, Table, Text, counted
from monitor.trainer.report.view import View
from monitor.trainer.summary.figures import by_lag

_MOST_CURVES = 8


def section(view: View) -> Section | None:
    summary, lags = view.training.summary, view.fold.chain.lags
    parts: list[Part] = []
    if tried := summary.lags_tried:
        text = (
            (f"The search took {counted(lags, 'lag')}. " if lags else "The search took no lags. ")
            + "Lags must lower the RMSECV by a fifth; then the fewest within 5 % of the best are taken. "
            "All are judged on the same rows, with whole stretches of time held out."
        )
        head = ["Lags", "Components", *(f"RMSECV of {name}" for name in view.responses)]
        rows: list[list[Cell]] = [
            [str(one.count), str(one.components), *one.rmsecv.values()] for one in tried
        ]
        parts += [Text(text, "help"), Table(head, rows, [one.count for one in tried].index(lags))]
    if summary.delays:
        text = (
            "A sensor's delay is the lag at which it counts most in the prediction. Its share is its part of all "
            "the squared coefficients, with each variable in its own standard deviations. The delay of a sensor "
            "with a small share means little, and sensors that move together share theirs."
        )
        parts.append(Text(text, "help"))
        for j, name in enumerate(view.responses):
            parts += _of_response(view, j, summary.delays[name])
    return Section("Delays", parts) if parts else None


def _of_response(view: View, j: int, delays: dict[str, int]) -> list[Part]:
    weights, times = by_lag(view.training)[j], view.training.data.times
    steps = np.diff(np.zeros(0) if times is None else times)
    seconds = float(np.median(steps[steps > 0])) if (steps > 0).any() else None
    squares, names = (weights**2).sum(axis=0), list(delays)
    order = np.argsort(-squares, kind="stable").tolist()
    rows: list[list[Cell]] = [
        [
            names[i],
            str(delays[names[i]]),
            *([_duration(seconds * delays[names[i]])] if seconds else []),
            f"{100 * squares[i] / (squares.sum() or 1):.0f} %",
        ]
        for i in order
    ]
    head = [view.titled("Sensor", j), "Delay, rows", *["Delay"] * bool(seconds), "Share"]
    traces = [
        curve(names[i], np.arange(len(weights), dtype=float), weights[:, i]) for i in order[:_MOST_CURVES]
    ]
    figure = chart(view.titled("Coefficients by lag", j), traces, "lag, rows", "per standard deviation")
    return [Table(head, rows), Row([figure], 1)]


def _duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds < 120 else (60, "min") if seconds < 7200 else (3600, "h")
    return f"{seconds / size:.3g} {unit}"
