"""One model on one stream: all that it remembers from sample to sample."""

import numpy as np

from monitor.core.smoothing import smooth
from monitor.core.types import Array, Json
from monitor.model import Model
from monitor.stream.alarms.frozen import Frozen
from monitor.stream.alarms.watch import KINDS, Alarms, best_value
from monitor.stream.lab.upkeep import Upkeep
from monitor.stream.results import Reading
from monitor.stream.settings import StreamSettings


class Monitor:
    """Alarms and frozen sensors outlive a change of model, and clear by their rule. All else starts anew."""

    def __init__(self, model: Model, settings: StreamSettings, shadow: bool, state: Json) -> None:
        self.model, self.shadow, self._settings = model, shadow, settings
        self.latest: Json | None = None
        self.latches = Alarms(model.responses, settings, {} if shadow else state.get("alarms", {}))
        self._frozen = Frozen(model, settings.frozen, state.get("frozen", {}))
        if state.get("version") != model.version:
            state = {}
        self.upkeep = Upkeep(model, settings, state.get("upkeep", {}))
        self._past = [np.array(row, dtype=float) for row in state.get("past", [])]
        self._level: float | None = state.get("d2")

    @property
    def alarms(self) -> dict[str, bool]:
        return {kind: kind in self.latches.active for kind in KINDS}

    @property
    def drifting(self) -> dict[str, bool]:
        return self.upkeep.drifting

    def accuracy(self) -> dict[str, Json]:
        correct = self._settings.lab.correct
        return {
            name: one.figures | {"correction": one.correction(one.correction.at) if correct else None}
            for name, one in self.upkeep.accuracy.items()
        }

    def window(self, row: Array, usable: bool, late: bool, fresh: bool) -> tuple[list[Array], int]:
        """The row and its predecessors, and how many of those are real. `fresh` starts a new series."""
        depth = self.model.scorer.depth
        if late:
            return [row] * (depth + 1), 0
        past = [] if fresh else self._past
        self._past = [row.copy(), *past[: depth - 1]] if usable else []
        return [row, *past] + [row] * (depth - len(past)), len(past)

    def d2(self, value: float | None, late: bool) -> float | None:
        """Smoothed. None, for too few predecessors, starts the mean anew."""
        settings, limits = self.model.manifest.d2, self.model.manifest.limits
        if late or settings is None:
            return None
        level = limits["d2"].mean if self._level is None else self._level
        self._level = None if value is None else smooth(level, value, settings.smoothing)
        return self._level

    def update(self, reading: Reading, late: bool) -> list[Json]:
        """Completes the reading's result, and gives the events that it causes."""
        result, events = reading.result, []
        if self._settings.lab.correct:
            self.upkeep.correct(result["predictions"])
        if not late:
            self.latest = result
            if frozen := self._frozen.update(reading.row, result["time"], result["missing"]):
                result.update(frozen=frozen, trusted=False)
            if reading.flags:
                events = self.upkeep.sample(result)
                if self.shadow:
                    events = []
                else:
                    flags = [*reading.flags, bool(frozen)]
                    for kind, name, limit in self.latches.bounds:
                        value = best_value(result["predictions"][name])
                        flags.append(value < limit if kind == "low" else value > limit)
                    events += self.latches.update(flags, result, self._frozen.since)
        result["alarms"] = self.latches.active.copy()
        if self.shadow:
            result["shadow"] = True
        return events

    def state(self) -> Json:
        return {
            "version": self.model.version,
            "shadow": self.shadow,
            "alarms": self.latches.state(),
            "upkeep": self.upkeep.state(),
            "frozen": self._frozen.state(),
            "past": [[value if value == value else None for value in row.tolist()] for row in self._past],
            "d2": self._level,
        }
