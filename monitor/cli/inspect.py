"""plsmon inspect"""

import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.output import AsJson, print_json
from monitor.cli.reading import Read, read_options
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.core.legend import Legend
    from monitor.model import Model
    from monitor.model.manifest import Transferred

_CHECKS = {"t2": "T²", "q": "Q", "d2": "D²"}
_MOST_FAULTS = 60
_FIGURES = {
    "rmsec": "RMSEC",
    "rmsecv": "RMSECV",
    "rmsecv_double": "double CV",
    "q2": "Q²",
    "rmsep": "RMSEP",
    "sep": "SEP",
    "bias": "bias",
}


def inspect(
    file: Annotated[Path, typer.Argument(help="A model file, or a data file.")],
    other: Annotated[Path | None, typer.Argument(help="A second model, to compare with the first.")] = None,
    as_json: AsJson = False,
    read: Read = None,
) -> None:
    """Show what a model expects and how it was made, how two models differ, or how a data file is read."""
    from monitor.model import load

    if other:
        _inspect_pair(file, other, as_json)
        return
    if not _is_model(file):
        _inspect_data(file, read, as_json)
        return
    loaded = load(file)
    if as_json:
        print_json(facts(loaded))
        return
    print(describe(loaded))
    manifest = loaded.manifest
    if described := [name for name in manifest.legend if name not in loaded.responses]:
        lines = [
            f"{loaded.legend.heading(name)}  {loaded.legend[name].description}".strip() for name in described
        ]
        print(_labelled([("Variables", "\n".join(lines))]))
    warnings = manifest.validation.warnings + (manifest.baseline or {}).get("warnings", [])
    for warning in warnings + (manifest.transferred.warnings if manifest.transferred else []):
        print(f"Warning     {warning}")


def _is_model(file: Path) -> bool:
    """By its name, so that a damaged model is reported as one, or else by its content."""
    if ".plsm" in file.suffixes:
        return True
    try:
        with zipfile.ZipFile(file) as archive:
            return "manifest.json" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def _inspect_pair(first: Path, second: Path, as_json: bool) -> None:
    from monitor.cli.inspect_pair import findings, side_by_side
    from monitor.model import load
    from monitor.model.summary import plain
    from monitor.trainer.comparison import compare

    for file in first, second:
        if file.exists() and not _is_model(file):
            raise InputError(f"{file}: only two models can be compared, and this is none")
    a, b = load(first), load(second)
    found = compare(a, b)
    if as_json:
        print_json({"a": facts(a), "b": facts(b), **plain(found)})
    else:
        print(
            side_by_side({f"A: {first.name}": a, f"B: {second.name}": b}),
            _labelled(findings(a, b, found)),
            sep="\n\n",
        )


def _inspect_data(file: Path, read: list[str] | None, as_json: bool) -> None:
    from monitor.cli.inspect_data import describe_data
    from monitor.readers import read_table
    from monitor.readers.overview import overview_of

    found = overview_of(read_table(file, read_options(read)))
    if as_json:
        print_json(asdict(found))
    else:
        print(_labelled(describe_data(found)))


def facts(model: "Model") -> dict[str, Any]:
    from monitor.core.preprocessing.steps import as_toml
    from monitor.model.detectable import detectable
    from monitor.model.summary import plain
    from monitor.model.verdict import verdict_of

    manifest = model.manifest.model_dump(mode="json", exclude={"carried", "limits", "calibration_limits"})
    limits = {check: limit.value for check, limit in model.manifest.limits.items() if check in _CHECKS}
    summary = manifest.pop("validation")
    judged = plain({"verdict": verdict_of(model.manifest), "detectable": detectable(model)})
    if model.manifest.validation.search:
        summary["preprocess"] = as_toml(model.manifest.steps)
    return {"version": model.version, **manifest, "limits": limits, **summary, **judged}


def describe(model: "Model") -> str:
    from monitor.core.preprocessing.steps import as_toml

    manifest, found = model.manifest, model.manifest.validation
    names = model.sent_as or model.variables
    takes = listed(names) if len(names) < 7 else f"{names[0]}, {names[1]} ... {names[-1]}"
    used = len(model.layout.names)
    power = f", power {found.power:g}" if found.power is not None else ""
    lines = [
        ("Model", f"{model.name}, version {model.version}"),
        (
            "Method",
            f"{found.description}{power}; {model.components} component{'s' * (model.components > 1)}",
        ),
        (
            "Takes",
            f"{len(names)} values: {takes}" + f" (uses {used})" * (used < len(names) and not model.sent_as),
        ),
        ("Made from", f"{manifest.rows} rows, validated in {found.splits} {found.scheme} splits"),
    ]
    if retrained := manifest.retrained:
        lines.append(("Retrained", f"from version {retrained['from']}: {retrained.get('as', 'a refit')}"))
    if (plan := manifest.batch) and found.batches:
        phases = f", in the phases {listed(plan.phases, 10)} of {plan.phase}" * bool(plan.phase)
        by = plan.maturity or {"rows": "the count of rows"}.get(plan.clock, "time")
        lines.append(("Batches", f"{found.batches.count}, followed by {by}{phases}"))
    for name, (low, high) in manifest.ranges.items():
        figures = [
            f"{label} {values[name]:.4g}"
            for key, label in _FIGURES.items()
            if (values := getattr(found, key)) and math.isfinite(values[name])
        ]
        span = f"calibrated from {low:.4g} to {model.legend.amount(name, high)}"
        lines.append(("Predicts", f"{model.legend.named(name)}, {span}: {', '.join(figures)}"))
    if lags := found.lags_tried:
        errors = "; ".join(
            f"{one.count}: {', '.join(f'{x:.3g}' for x in one.rmsecv.values())}" for one in lags
        )
        lines.append(("Lags", f"{model.scorer.chain.lags or 'none'} taken, by the RMSECV of {errors}"))
    for candidate in found.candidates or []:
        errors = ", ".join(f"{error:.4g}" for error in candidate.rmsecv.values())
        text = f"RMSECV {errors} with {candidate.components} components: {candidate.description}"
        lines.append(("Chosen" if candidate.chosen else "Also tried", text))
    if found.search:
        keep = f"{len(found.search)} chains and ranges. To keep the best without a search, write:"
        lines.append(("Searched", f"{keep}\n{as_toml(manifest.steps)}"))
    moved = [describe_transfer(manifest.transferred)] if manifest.transferred else []
    return "\n".join([_labelled(lines), *moved, describe_limits(model)])


def describe_transfer(record: "Transferred") -> str:
    how = f"from version {record.source_version} with {record.standards} standards, by the {record.map} map"
    lines = [("Moved", f"{how}; the limit of Q is {record.q_growth:.3g} times what it was")]
    for name, after in record.after.items():
        before = record.before.get(name, math.nan)
        text = f"{name} differs from the old instrument's by {before:.4g} before, and {after:.4g} after"
        if all(name in errors for errors in record.rmsep.values()):
            text += "\nRMSEP {before:.4g} before, {after:.4g} after, and {source:.4g} on the old instrument".format_map(
                {stage: errors[name] for stage, errors in record.rmsep.items()}
            )
        lines.append(("Standards", text))
    return _labelled(lines)


def describe_limits(model: "Model") -> str:
    """With all that a baseline changes."""
    from monitor.model.detectable import detectable
    from monitor.model.verdict import verdict_of

    manifest, verdict = model.manifest, verdict_of(model.manifest)
    source, expected = "the calibration", manifest.validation.expected_false_alarms
    if baseline := manifest.baseline:
        source = f"{baseline['rows']} normal rows of {baseline['source']}"
        expected = baseline["expected_false_alarms"]
    limits = [
        f"{name} {manifest.limits[check].value:.4g}" for check, name in _CHECKS.items() if check in expected
    ]
    rates = [
        f"{_CHECKS[check]} {rate:.1%}" for check, rate in expected.items() if rate is not None and rate >= 0
    ]
    flags, level = (
        f"expected on normal rows: {', '.join(rates) or 'unknown'}",
        f"{100 * manifest.confidence:g} %",
    )
    if batches := manifest.validation.batches:
        flags += f"; {len(batches.alarming)} of {batches.count} held-out batches raise an alarm"
        level += " of whole batches"
    return _labelled(
        [
            ("Limits", f"{', '.join(limits)} at {level}, from {source}"),
            ("False flags", flags),
            ("Detects", _faults(detectable(model), model.legend)),
            ("Verdict", f"{verdict.grade}. {verdict.text}"),
        ]
    )


def _faults(sizes: dict[str, float], legend: "Legend") -> str:
    """In columns under a sentence."""
    cells = [
        (name, legend.amount(name, size, 3) if math.isfinite(size) else "never")
        for name, size in list(sizes.items())[:_MOST_FAULTS]
    ]
    left, right = (max(map(len, side)) for side in zip(*cells, strict=True))
    padded, across = (
        [f"{name:<{left}} {size:<{right}}" for name, size in cells],
        max(90 // (left + right + 4), 1),
    )
    lines = ["   ".join(padded[i : i + across]).rstrip() for i in range(0, len(padded), across)]
    if len(sizes) > len(cells):
        lines.append(f"and {len(sizes) - len(cells)} more, which --json lists")
    return "\n".join(["a lasting shift of this size in one sensor or band, in its own unit:", *lines])


def _labelled(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}" + text.replace("\n", "\n" + 12 * " ") for label, text in lines)
