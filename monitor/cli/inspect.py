"""plsmon inspect"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.output import AsJson, print_json
from monitor.core.errors import listed

if TYPE_CHECKING:
    from monitor.model import Model

_CHECKS = {"t2": "T²", "q": "Q", "d2": "D²"}
_FIGURES = {
    "rmsec": "RMSEC",
    "rmsecv": "RMSECV",
    "rmsecv_double": "double CV",
    "q2": "Q²",
    "rmsep": "RMSEP",
    "sep": "SEP",
    "bias": "bias",
}


def inspect(model: Annotated[Path, typer.Argument(help="The model file.")], as_json: AsJson = False) -> None:
    """Show what a model expects and how it was made."""
    from monitor.model import load

    loaded = load(model)
    if as_json:
        print_json(facts(loaded))
        return
    print(describe(loaded))
    for warning in loaded.manifest.validation.warnings:
        print(f"Warning     {warning}")


def facts(model: "Model") -> dict[str, Any]:
    manifest = model.manifest.model_dump(mode="json", exclude={"carried", "limits", "calibration_limits"})
    limits = {check: limit.value for check, limit in model.manifest.limits.items() if check in _CHECKS}
    summary = manifest.pop("validation")
    return {"version": model.version, **manifest, "limits": limits, **summary}


def describe(model: "Model") -> str:
    manifest, found = model.manifest, model.manifest.validation
    names = model.variables
    takes = listed(names) if len(names) < 7 else f"{names[0]}, {names[1]} ... {names[-1]}"
    used = len(model.layout.names)
    power = f", power {found.power:g}" if found.power is not None else ""
    lines = [
        ("Model", f"{model.name}, version {model.version}"),
        (
            "Method",
            f"{found.description}{power}; {model.components} component{'s' * (model.components > 1)}",
        ),
        ("Takes", f"{len(names)} values: {takes}" + f" (uses {used})" * (used < len(names))),
        ("Made from", f"{manifest.rows} rows, validated in {found.splits} {found.scheme} splits"),
    ]
    for name, (low, high) in manifest.ranges.items():
        figures = [
            f"{label} {values[name]:.4g}"
            for key, label in _FIGURES.items()
            if (values := getattr(found, key)) and math.isfinite(values[name])
        ]
        lines.append(("Predicts", f"{name}, calibrated from {low:.4g} to {high:.4g}: {', '.join(figures)}"))
    for candidate in found.candidates or []:
        errors = ", ".join(f"{error:.4g}" for error in candidate.rmsecv.values())
        text = f"RMSECV {errors} with {candidate.components} components: {candidate.description}"
        lines.append(("Chosen" if candidate.chosen else "Also tried", text))
    return "\n".join(f"{label:<11} {text}" for label, text in lines) + "\n" + describe_limits(model)


def describe_limits(model: "Model") -> str:
    manifest = model.manifest
    expected = (manifest.baseline or {}).get(
        "expected_false_alarms", manifest.validation.expected_false_alarms
    )
    limits = [
        f"{name} {manifest.limits[check].value:.4g}" for check, name in _CHECKS.items() if check in expected
    ]
    rates = [
        f"{_CHECKS[check]} {rate:.1%}" for check, rate in expected.items() if rate is not None and rate >= 0
    ]
    source = "the calibration"
    if manifest.baseline:
        source = f"{manifest.baseline['rows']} normal rows of {manifest.baseline['source']}"
    return (
        f"Limits      {', '.join(limits)} at {100 * manifest.confidence:g} %, from {source}\n"
        f"False flags expected on normal rows: {', '.join(rates) or 'unknown'}"
    )
