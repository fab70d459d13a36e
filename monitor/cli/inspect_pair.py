"""Two models in words: their facts side by side, and what follows from putting both to the same rows."""

import math
import textwrap
from collections.abc import Mapping
from itertools import zip_longest

from monitor.core.errors import listed
from monitor.model import Model
from monitor.model.summary import CHECKS
from monitor.model.verdict import verdict_of
from monitor.trainer.comparison import Comparison, OnRows

_WIDTH = 38
_LONGEST_VALUE = 70
_FIGURES = {"rmsecv": "RMSECV", "rmsecv_double": "double CV", "q2": "Q²", "rmsep": "RMSEP"}
_NOTABLE = 1.1
_MOST_NAMED = 5


def side_by_side(models: Mapping[str, Model]) -> str:
    """A star marks what differs."""
    first, second = map(_facts, models.values())
    labels = sorted(first | second, key=lambda label: label[0])
    rows = [("", "", *models)]
    for label in labels:
        one, other = first.get(label, "-"), second.get(label, "-")
        rows.append(("*" * (one != other), label[1], one, other))
    left, lines = max(len(row[1]) for row in rows), []
    for mark, name, *cells in rows:
        for i, (one, other) in enumerate(
            zip_longest(*(textwrap.wrap(cell, _WIDTH) for cell in cells), fillvalue="")
        ):
            lines.append(
                f"{'' if i else mark:<2}{'' if i else name:<{left}}  {one:<{_WIDTH}}  {other}".rstrip()
            )
    return "\n".join(lines)


def _facts(model: Model) -> dict[tuple[int, str], str]:
    """By part of the table, and label. So a line that only one model has still stands in its place."""
    manifest, found = model.manifest, model.manifest.validation
    general = {
        "Model": model.name,
        "Version": model.version,
        "Method": found.description + (f", power {found.power:g}" if found.power is not None else ""),
        "Components": str(model.components),
        "Variables used": str(len(model.layout.names)),
        "Rows fitted": str(manifest.rows),
        "Validated in": f"{found.splits} {found.scheme} splits",
    }
    if manifest.retrained:
        general["Retrained from"] = manifest.retrained["from"]
    if manifest.transferred:
        general["Moved from"] = manifest.transferred.source_version
    responses = {}
    for name, (low, high) in manifest.ranges.items():
        responses[f"{name}, range"] = f"{low:.4g} to {model.legend.amount(name, high)}"
        for key, label in _FIGURES.items():
            if (values := getattr(found, key)) and math.isfinite(values[name]):
                responses[f"{name}, {label}"] = f"{values[name]:.4g}"
    baseline = manifest.baseline
    limits = {
        "Limits from": f"{baseline['rows']} rows of {baseline['source']}" if baseline else "the calibration",
        "Confidence": f"{100 * manifest.confidence:g} %",
    }
    limits |= {
        f"{CHECKS[check]} limit": f"{one.value:.4g}"
        for check, one in manifest.limits.items()
        if check in CHECKS
    }
    parts: list[dict[str, str]] = [general, responses, limits, {"Verdict": verdict_of(manifest).grade}]
    return {(i, label): text for i, part in enumerate(parts) for label, text in part.items()}


def findings(a: Model, b: Model, found: Comparison) -> list[tuple[str, str]]:
    if a.version == b.version:
        return [("Same", "they are one and the same model")]
    lines = [
        (f"Only in {side}", listed(names))
        for side, names in (("A", found.only_in_a), ("B", found.only_in_b))
        if names
    ]
    if not found.same_order:
        lines.append(("Warning", "their variables or their order differ, so send the values by name"))
    if found.units:
        units = listed(f"{name} ({one} and {other})" for name, (one, other) in found.units.items())
        lines.append(("Warning", f"they have different units for {units}"))
    if not found.same_data:
        lines.append(
            ("Data", "they were made from different rows, so their errors above do not tell which is better")
        )
    if found.recipe:
        changes = (
            f"{key}: {_short(one)} in A, {_short(other)} in B" for key, (one, other) in found.recipe.items()
        )
        lines.append(("Recipe", "\n".join(changes)))
    if found.detectable_ratio:
        lines.append(("Detects", _detection(found.detectable_ratio)))
    lines += [("Same rows", _answers(a, one)) for one in found.on_rows]
    return lines + [("Not tried", why) for why in found.not_compared]


def _short(value: str | None) -> str:
    return "unset" if value is None else value[:_LONGEST_VALUE] + "..." * (len(value) > _LONGEST_VALUE)


def _detection(ratios: dict[str, float]) -> str:
    rising, lines = sorted(ratios, key=ratios.__getitem__), []
    for words, names in (
        ("B needs a larger shift than A to flag", [name for name in rising[::-1] if ratios[name] > _NOTABLE]),
        ("B flags a smaller shift than A in", [name for name in rising if ratios[name] < 1 / _NOTABLE]),
    ):
        told = (
            f"{name} ({ratios[name]:.2g} times)" if math.isfinite(ratios[name]) else f"{name} (never)"
            for name in names
        )
        lines += [f"{words} {listed(told, _MOST_NAMED)}"] * bool(names)
    return "\n".join(lines) or "both flag shifts of the same size, to within a tenth"


def _answers(a: Model, found: OnRows) -> str:
    lines = [
        f"of {found.rows} calibration rows of {found.calibration_of}, "
        f"A flags {100 * found.flagged_by_a:.1f} % and B {100 * found.flagged_by_b:.1f} %"
    ]
    for name, apart in found.differences.items():
        mean, rms, largest = (
            a.legend.amount(name, value, 3) for value in (apart.mean, apart.rms, apart.largest)
        )
        lines.append(f"{name}, B less A: mean {mean}, root mean square {rms}, largest {largest}")
    return "\n".join(lines)
