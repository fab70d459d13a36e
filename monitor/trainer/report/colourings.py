"""What the reader can colour the scores by: each response, the time, the row and the batch."""

from collections.abc import Iterable

import numpy as np
from plotly.colors import qualitative

from monitor.core.types import Array, Json
from monitor.trainer.report.charts import colour_bar, numbers, text
from monitor.trainer.report.page import number
from monitor.trainer.report.view import View

_MOST_TICKS = 10


def colourings(view: View) -> list[Json]:
    """The responses come first, so that a chart can ask for one by its number."""
    found, places = [], view.held.numbers - 1
    for j, name in enumerate(view.responses):
        levels, fitted = view.levels(j), np.where(np.isnan(view.held.y[:, j]), ", fitted", "")
        told = (f"{name} {number(level)}{how}" for level, how in zip(levels, fitted, strict=True))
        found.append(_colouring(name, levels, told, colour_bar(view.headings[j])))
    times = view.times(places)
    if len(np.unique(times[~np.isnan(times)])) > 1:
        start, marks = np.nanmin(times), np.linspace(np.nanmin(times), np.nanmax(times), 5)
        labels = [view.moment(mark, "<br>") for mark in marks.tolist()]
        bar = colour_bar("") | {"tickvals": numbers(marks - start), "ticktext": labels}
        found.append(_colouring("time", times - start, map(view.moment, times), bar))
    found.append(
        _colouring(
            "row", view.held.numbers.astype(float), (f"row {row + 1}" for row in places), colour_bar("row")
        )
    )
    if len(view.batch_names) > 1:
        found.append(_by_batch(view))
    return found


def _by_batch(view: View) -> Json:
    """A few batches get a colour each. More lie along a rainbow, in the order of the file."""
    kind, names = view.training.recipe.data.group or "batch", view.batch_names
    own, count = view.batches(view.held.numbers - 1), len(names)
    marks = range(0, count, -(-count // _MOST_TICKS))
    bar = colour_bar(kind) | {"tickvals": list(marks), "ticktext": [text(names[i], 12) for i in marks]}
    told = (f"{kind} {names[i]}" * (i >= 0) for i in own.tolist())
    found = _colouring(kind, np.where(own < 0, np.nan, own), told, bar)
    steps = [
        [(i + end) / count, colour] for i, colour in enumerate(qualitative.Safe[:count]) for end in (0, 1)
    ]
    found["marker"] |= {
        "cmin": -0.5,
        "cmax": count - 0.5,
        "colorscale": steps if count <= _MOST_TICKS else "Jet",
    }
    return found


def _colouring(name: str, values: Array, told: Iterable[str], bar: Json) -> Json:
    """`told` is the same in words, for the label of each point."""
    marker = {"color": numbers(values), "colorscale": "Viridis", "colorbar": bar}
    return {"name": name, "marker": marker, "text": [text(one) for one in told]}
