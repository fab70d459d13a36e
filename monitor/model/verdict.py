"""What a model's figures mean, in plain words: the same on the terminal, in the JSON and in the report."""

from dataclasses import dataclass
from typing import Literal

from monitor.core.errors import listed
from monitor.model.manifest import Manifest
from monitor.model.summary import Summary

Grade = Literal["good", "fair", "poor"]

WELL, ROUGHLY, AT_ALL = 0.9, 0.5, 0.05
"""The share of a response's variance that a model must predict."""
CHANCE = 0.05
"""A permutation test with a higher p does not rule out chance."""


class Doubt(str):
    """A warning which says that the alarm limits may be wrong. No verdict is good while there is one."""


@dataclass(frozen=True)
class Verdict:
    grade: Grade
    """The worst over the responses, and at most fair while there are doubts."""
    text: str
    doubts: list[str]
    """The warnings that make the alarm limits doubtful."""


def verdict_of(manifest: Manifest) -> Verdict:
    summary, doubts = manifest.validation, _doubts(manifest)
    named: dict[tuple[Grade, str], list[str]] = {}
    for name, (low, high) in manifest.ranges.items():
        moved = manifest.transferred.after.get(name, 0) if manifest.transferred else 0
        named.setdefault(_judged(summary, name, high - low, moved), []).append(name)
    sentences = [f"The model predicts {listed(names)} {how}." for (_, how), names in named.items()]
    grades = {grade for grade, _ in named}
    if doubts:
        sentences.append("Its alarm limits are doubtful, as the warnings explain.")
    grade: Grade = "poor" if "poor" in grades else "fair" if "fair" in grades or doubts else "good"
    return Verdict(grade, " ".join(sentences) or "Nothing speaks against the model's alarm limits.", doubts)


def unseen_errors(summary: Summary, response: str) -> dict[str, float]:
    """The errors on rows that the model was not fitted to, by where they were measured."""
    sources = {
        "in cross-validation": summary.rmsecv,
        "in double cross-validation": summary.rmsecv_double,
        "on the test set": summary.rmsep,
    }
    return {source: errors[response] for source, errors in sources.items() if errors}


def _judged(summary: Summary, response: str, span: float, moved: float) -> tuple[Grade, str]:
    """`moved` is the error that a transfer to another instrument adds."""
    left = 1 - summary.q2[response]
    # Q² is 1 - RMSECV² / variance. Where rounding hides the variance, an even spread over the range stands in.
    variance = summary.rmsecv[response] ** 2 / left if left > 1e-9 else span**2 / 12
    share = 1 - (max(unseen_errors(summary, response).values()) ** 2 + moved**2) / variance
    if not share > AT_ALL:
        return "poor", "no better than its mean does: do not rely on it"
    if share <= ROUGHLY:
        return "poor", "poorly"
    how = "well" if share > WELL else "roughly"
    if summary.permutation and summary.permutation.p_value[response] > CHANCE:
        return "fair", f"{how}, but chance is not ruled out"
    return "good" if share > WELL else "fair", how


def _doubts(manifest: Manifest) -> list[str]:
    """A baseline replaces the calibration's limits, and so the doubts about them."""
    doubts, warnings = manifest.validation.doubts, manifest.validation.warnings
    if manifest.baseline:
        doubts, warnings = manifest.baseline.get("doubts"), manifest.baseline["warnings"]
    # The first format did not mark them.
    return [one for one in warnings if "limits" in one or "Q is always" in one] if doubts is None else doubts
