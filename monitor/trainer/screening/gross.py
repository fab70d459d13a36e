"""The screen that runs before any fitting: stuck sensors, grossly abnormal rows, and wrong reference values."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.errors import listed
from monitor.core.names import spectral_columns
from monitor.core.screening.cells import stuck_spells
from monitor.core.screening.spread import BULK, some_of, spread_of, with_resolution
from monitor.core.types import Array, Index
from monitor.trainer.screening.findings import Finding, Findings, mask_of
from monitor.trainer.screening.kinds import Comparison, is_phase
from monitor.trainer.screening.survey import FEW_LEVELS, LEAST_ROWS, Rows, Survey, has_range

_SKEWING = 0.1
"""With so many far rows, the range of 70 % of all rows is too wide for the others."""
_DECIDE = (
    "if they are a stop or a fault, leave them out with exclude or running under [data]; "
    "if they are another grade, train a model for each, or set screen = false to keep one"
)


def without_stuck(x: Array, variables: Sequence[str], found: Findings) -> Array:
    """With a gap wherever a sensor only repeats its last reading."""
    sensors = np.delete(np.arange(len(variables)), spectral_columns(variables)).tolist()
    spells = list(stuck_spells(x, sensors)) if sensors else []
    x, together = x.copy() if spells else x, dict[str, list[str]]()
    for j, rows in spells:
        x[rows, j] = np.nan
        together.setdefault(found.names.told(rows), []).append(variables[j])
    found.notes += [f"{listed(names)} stuck in {rows}: taken as missing" for rows, names in together.items()]
    return x


def screen(rows: Rows, found: Findings, references: Sequence[tuple[str, Array]] = ()) -> None:
    """`references` are the responses' names and values, NaN where a row of the file has none."""
    screening = _Screening(found, len(rows.x))
    if (survey := screening.look_at(rows, may_split=True)) is None:
        return
    faults = screening.faults
    for name, values in references:
        y = values[rows.places]
        known = np.flatnonzero(~mask_of(faults, len(values))[rows.places] & ~np.isnan(y))
        faults += [Finding(rows.places[wrong], why) for wrong, why in survey.wrong_references(name, y, known)]
    if (share := sum(len(one.rows) for one in faults) / max(len(rows.x), 1)) <= 1 - BULK:
        found.set_aside += faults
        return
    largest = sorted(faults, key=lambda one: -len(one.rows))[:3]
    seen = "; ".join(f"{found.names.told(one.rows)}: {one.reason}" for one in largest)
    found.spared += faults
    found.doubts.append(
        f"{share:.0%} of the rows look abnormal ({seen}), which is too many to set aside unasked. They were kept, "
        f"and may blind the alarms; {_DECIDE}"
    )


@dataclass
class _Screening:
    found: Findings
    total: int
    faults: list[Finding] = field(default_factory=list)

    def look_at(self, rows: Rows, may_split: bool = False) -> Survey | None:
        """None where the rows are too few, or too much alike, to have a bulk."""
        x, count = rows.x, len(rows.x)
        if count < LEAST_ROWS:
            return None
        spread = with_resolution(spread_of(sample := x[some_of(count)]), sample)
        if 2 * has_range(spread).sum() <= (varied := np.count_nonzero(spread.levels > FEW_LEVELS)):
            if varied and may_split:
                self.found.doubts.append(
                    f"over {BULK:.0%} of the rows are alike to the last digit; {_DECIDE}"
                )
            return None
        # A small group's own rows may be too few to show how long its tail is.
        least = 3 if 2 * count > self.total else 30
        survey = Survey(rows, spread, least)
        if survey.far.mean() > _SKEWING:
            rest = np.flatnonzero(~survey.far)
            narrower = with_resolution(spread_of(x[rest[some_of(len(rest))]]), sample)
            survey = Survey(rows, narrower, least) if has_range(narrower).any() else survey
        if may_split and (cluster := survey.cluster()) is not None:
            against = (self.look_at(rows.only(~cluster)) or survey).against
            self._judge(rows, np.flatnonzero(cluster), against.how(x[cluster]), against)
        else:
            self._sort_out(survey)
        return survey

    def _sort_out(self, survey: Survey) -> None:
        rows, left = survey.rows, np.ones(len(survey.rows.x), bool)
        spiked, tall = survey.spikes()
        for own, reason in survey.kinds(tall):
            left[own] = False
            self._judge(rows, own, reason, survey.against)
        for own, reason, rare in survey.steps(left):
            if rare:
                left[own] = False
                self._judge(rows, own, reason, survey.against)
            else:
                self.found.spared.append(Finding(rows.places[own], reason))
        if (spiked & left).any():
            self.found.doubtful.append(Finding(rows.places[spiked & left], "a small spike in the spectrum"))

    def _judge(self, rows: Rows, own: Index, reason: str, against: Comparison) -> None:
        finding, found = Finding(rows.places[own], reason), self.found
        if rows.batches is not None and is_phase(own, rows.batches):
            found.notes.append(
                f"kept as a phase, since most batches have it: {found.names.told(finding.rows)}: {reason}"
            )
        elif len(own) > (1 - BULK) * self.total or against.is_grade(rows.x[own], self.total):
            found.doubts.append(
                _two_groups(f"{found.names.told(finding.rows)}: {reason}", len(own) / self.total)
            )
            self.look_at(rows.only(own))
        else:
            self.faults.append(finding)
            return
        found.spared.append(finding)


def _two_groups(told: str, share: float) -> str:
    return (
        f"the rows form two groups, and {share:.0%} of them stand apart: {told}. Both groups were kept, so "
        f"whatever lies between them reads as normal; {_DECIDE}"
    )
