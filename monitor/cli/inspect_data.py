"""What `plsmon inspect` prints for a data file."""

from datetime import timedelta
from itertools import groupby

from monitor.readers.overview import Overview, Period

_SHOWN_GAPS = 5


def describe_data(found: Overview) -> list[tuple[str, str]]:
    """Each part with its label."""
    parts = [("File", found.file), ("Rows", str(found.rows))]
    parts += _times(found.period) if found.period else [("Period", "the rows have no times")]
    return [*parts, ("Columns", _columns(found)), *(("Warning", warning) for warning in found.warnings)]


def _times(period: Period) -> list[tuple[str, str]]:
    step = f", a row every {_duration(period.step)}" if period.step else ""
    lines = [f"{period.start} to {period.end}{step}"]
    if period.steps_back:
        lines.append(f"rows that are older than the one above: {period.steps_back}")
    if period.rows_without_time:
        lines.append(f"rows without a time: {period.rows_without_time}")
    gaps = [f"{gap.start} to {gap.end} ({_duration(gap.seconds)})" for gap in period.gaps[:_SHOWN_GAPS]]
    if period.gap_count > len(gaps):
        gaps.append(f"and {period.gap_count - len(gaps)} shorter ones")
    return [("Period", "\n".join(lines)), ("Gaps", "\n".join(gaps) or "none")]


def _duration(seconds: float) -> str:
    return f"{seconds:g} s" if seconds <= 600 else str(timedelta(seconds=round(seconds)))


def _columns(found: Overview) -> str:
    """One line for each, and one for a whole spectrum."""
    rows = []
    for _, run in groupby(found.columns, key=lambda one: one.role == "wavelength" or one.name):
        first, *others = columns = list(run)
        name, reason = first.name, first.reason
        if others and first.role == "wavelength":
            name, reason = f"{name} to {others[-1].name}", f"{len(columns)} points of a spectrum"
        elif about := ", in ".join(filter(None, (first.description, first.unit))):
            reason += f"; {'' if first.description else 'in '}{about}"
        missing = sum(column.missing or 0 for column in columns)
        rows.append((name, first.role, reason + f"; {missing} missing" * bool(missing)))
    width = min(max(len(name) for name, _, _ in rows), 40)
    return "\n".join(f"{name:<{width}}  {role:<10}  {reason}" for name, role, reason in rows)
