"""The report of a batch model: its corridors, its limits by batch, and its forecast by progress."""

from collections.abc import Sequence

import numpy as np

from monitor.core.errors import listed
from monitor.core.types import Json
from monitor.model.batches.corridor import WIDTH, axis_of, phase_starts, shown_columns
from monitor.model.batches.scorer import BatchScorer
from monitor.model.summary import BatchSummary
from monitor.model.verdict import verdict_of
from monitor.trainer.batches.calibration import BatchTraining
from monitor.trainer.report.charts import BLUE, GREY, ORANGE, RED, chart, guide, points, text, ticks, trace
from monitor.trainer.report.limits import faults_of
from monitor.trainer.report.page import Chart, Part, Row, Section, Text, counted, number
from monitor.trainer.report.tables import origin_of
from monitor.trainer.report.view import MOST_RESPONSES

_MOST_CHARTS, _MOST_BATCHES, _MOST_ODD, _MOST_POINTS, _MOST_NAMED = 24, 30, 10, 150, 40


class BatchReport:
    def __init__(self, training: BatchTraining) -> None:
        model = training.model
        assert model.batches
        assert training.summary.batches
        self._training, self._runs = training, training.runs
        self._scorer: BatchScorer = model.batches
        self._found: BatchSummary = training.summary.batches
        self._title, marks = axis_of(self._scorer)
        self._axis: Json = {
            "tickvals": [mark.position for mark in marks],
            "ticktext": [text(mark.text, 12) for mark in marks],
            "range": [0, 1],
        }
        self._borders = [guide(mark.position, None) for mark in phase_starts(self._scorer)[1:]]

    def sections(self, notes: Sequence[str]) -> list[Section]:
        training = self._training
        forecast = [self._forecast()] if training.model.responses else []
        ending = faults_of(training.model), origin_of(training.model, training.data)
        return [self._verdict(notes), self._corridors(), self._limits(), *forecast, *ending]

    def _verdict(self, notes: Sequence[str]) -> Section:
        manifest, summary, found = self._training.model.manifest, self._training.summary, self._found
        verdict = verdict_of(manifest)
        parts: list[Part] = [Text(verdict.text, verdict.grade)]
        for name, errors in found.rmsecv_by_stage.items():
            start, halfway, end = (
                number(one, 2) for one in (errors[0], errors[len(errors) // 2], summary.rmsecv[name])
            )
            parts.append(
                Text(
                    f"Expect the forecast of {name} to be off by about {start} at the start of a batch, where it is "
                    f"the mean, by {halfway} halfway, and by {end} at the end."
                )
            )
        which = f": {listed(found.alarming, 20)}" if found.alarming else ""
        parts.append(
            Text(
                f"The limits are meant to let {100 * manifest.confidence:g} % of normal batches run without an alarm. "
                f"Of the {found.count} batches, each held out in turn, {len(found.alarming)} would raise one{which}."
            )
        )
        parts += [Text(note, "note") for note in notes]
        parts += [Text(f"Warning: {warning}.", "warning") for warning in summary.warnings]
        return Section("Verdict", parts)

    def _corridors(self) -> Section:
        names, columns = self._runs.names, list(shown_columns(self._scorer).items())
        odd = [i for i, name in enumerate(names) if name in self._found.odd]
        usual = [i for i in range(len(names)) if i not in odd]
        drawn = usual[:: -(-len(usual) // _MOST_BATCHES)] + odd[:_MOST_ODD]
        help_ = (
            f"The band is each variable's normal path, with {WIDTH} spreads to either side. Over it lie {len(drawn)} "
            f"of the {len(names)} batches{', the odd ones in red' * bool(odd)}. The narrower the band, the smaller "
            "the fault that is found there. If the batches turn at different points, give them a phase or a maturity."
        )
        help_ += " The values are preprocessed." * self._scorer.chain.mixes
        if len(columns[:_MOST_CHARTS]) < (width := len(self._scorer.chain.columns)):
            help_ += f" {len(columns[:_MOST_CHARTS])} of the {width} variables are drawn."
        charts = [self._corridor(name, j, drawn, odd) for name, j in columns[:_MOST_CHARTS]]
        return Section("Corridors", [Text(help_, "help"), Row(charts)])

    def _corridor(self, name: str, j: int, drawn: list[int], odd: list[int]) -> Chart:
        centre, spread = self._scorer.path.centre[:, j], self._scorer.path.spread[:, j]
        x = np.linspace(0, 1, len(centre))
        line: Json = {"mode": "lines", "showlegend": False}
        band: Json = {"fill": "tonexty", "fillcolor": "rgba(0, 114, 178, 0.16)"}
        traces = [
            trace("corridor", x, centre - WIDTH * spread, line={"width": 0}, **line),
            trace("corridor", x, centre + WIDTH * spread, line={"width": 0}, **line, **band),
        ]
        for batch in drawn:
            rows = np.flatnonzero(self._runs.batches == batch)
            rows = rows[:: -(-len(rows) // _MOST_POINTS)]
            style = {"color": RED, "width": 1} if batch in odd else {"color": GREY, "width": 0.6}
            at = self._training.normal.positions[rows].round(4)
            traces.append(
                trace(f"batch {self._runs.names[batch]}", at, self._runs.x[rows, j], line=style, **line)
            )
        traces.append(trace("path", x, centre, line={"color": BLUE, "width": 2}, **line))
        legend = self._training.model.legend
        return chart(legend.named(name), traces, self._title, legend.heading(name), self._borders, self._axis)

    def _limits(self) -> Section:
        names, heights, model = self._runs.names, self._training.held_out.heights, self._training.model
        shares, odd = (
            np.exp(heights.logs) / heights.limit(model.manifest.confidence),
            np.isin(names, self._found.odd),
        )
        traces = [
            points(kind, np.flatnonzero(own), shares[own], np.array(names)[own].tolist(), color=colour)
            for kind, own, colour in (("batch", ~odd, BLUE), ("odd batch", odd, RED))
            if own.any()
        ]
        axis = ticks(names) if len(names) <= _MOST_NAMED else {"showticklabels": False}
        guides, scale = [guide(None, 1, "", RED)], {"type": "log", "dtick": "D2", "tickformat": "~g"}
        help_ = (
            f"T² watches {counted(model.components, 'component')} of the deviations from the path, and raises "
            "trajectory. Q watches the rest, and raises residual. Each point shows how near a held-out batch came to "
            "an alarm: above the line, four of five rows were past a limit. A batch far above the others widens the "
            "limits for all, so exclude it if it was faulty."
        )
        drawn = chart(
            "Each batch against the limits", traces, "batch", "times the limit", guides, axis, scale
        )
        return Section("Limits", [Text(help_, "help"), Row([drawn], 1)])

    def _forecast(self) -> Section:
        found, charts = self._training.forecasts, []
        for j, name in enumerate(self._training.model.responses[:MOST_RESPONSES]):
            heading = self._training.model.legend.heading(name)
            errors, y = found.errors[:, j], found.y[:, j]
            x, line = np.linspace(0, 1, len(errors)), {"shape": "hv", "color": BLUE}
            guides = [guide(None, errors[0], "guessing the mean", ORANGE), *self._borders]
            curve, rising = (
                trace("RMSECV", x, errors, mode="lines", line=line),
                {"range": [0, 1.12 * errors[0]]},
            )
            charts.append(
                chart(
                    f"Error by progress: {heading}",
                    [curve],
                    self._title,
                    "RMSECV",
                    guides,
                    self._axis,
                    rising,
                )
            )
            ends = [np.nanmin(y), np.nanmax(y)]
            batches = points("batch", y, found.left_out[:, j], self._runs.names, color=BLUE)
            charts.append(
                chart(f"The last forecast: {heading}", [batches], "measured", "forecast", [guide(ends, ends)])
            )
        help_ = (
            "Each batch was forecast by a regression on the others. The error falls where the batch shows how it "
            "will end, and the interval is about twice this error to either side."
        )
        return Section("Forecast", [Text(help_, "help"), Row(charts)])
