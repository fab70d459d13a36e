"""What `train` with many recipes and `retrain --all` share: the workers, the table of outcomes, the exit status."""

import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, TypeVar

import typer

from monitor.cli.output import print_json, progress, say, warn
from monitor.core.errors import InputError, explained

if TYPE_CHECKING:
    from monitor.trainer.work import Job

B = TypeVar("B")

ClusterAddress = Annotated[
    str | None,
    typer.Option(
        "--cluster", metavar="ADDRESS", help="Compute on this Dask cluster, such as tcp://HOST:8786."
    ),
]

SOME_FAILED = 6


@dataclass(frozen=True)
class Row:
    """What became of one recipe or model file."""

    outcome: str
    reason: str
    fields: Mapping[str, object] = field(default_factory=dict)
    """The rest of its JSON."""
    warnings: Sequence[str] = ()


def failed(error: InputError | OSError) -> Row:
    return Row("failed", explained(error))


def run(
    what: str, jobs: "Mapping[Path, Job[B]]", settle: Callable[[Path, B], Row], address: str | None
) -> dict[Path, Row]:
    """`settle` writes a job's result, in this process, and the result is then let go."""
    from monitor.trainer.fleet.cluster import connected
    from monitor.trainer.fleet.workers import Failure, run_all

    rows: dict[Path, Row] = {}
    with _ending_in_order(), connected(address) as cluster, progress() as advance:
        advance(what, 0, len(jobs))
        for path, result in run_all(jobs, cluster):
            try:
                rows[path] = (
                    Row("failed", result.reason) if isinstance(result, Failure) else settle(path, result)
                )
            except (InputError, OSError) as error:
                rows[path] = failed(error)
            advance(what, len(rows), len(jobs))
    return rows


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """A scheduler's SIGTERM would end only this process, and leave its workers running."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def run_one(job: "Job[B]", address: str) -> B:
    from monitor.trainer.fleet.cluster import connected

    with connected(address) as cluster:
        assert cluster
        return cluster.do(job)


def conclude(rows: Mapping[Path, Row], key: str, columns: Sequence[str], as_json: bool) -> NoReturn:
    """`key` says what the paths are, and `columns` which of the fields the table shows."""
    for path, row in rows.items():
        warn(f"{path}: {warning}" for warning in row.warnings)
    if as_json:
        print_json(
            [
                {key: str(path), "outcome": row.outcome, "reason": row.reason, **row.fields}
                | {"warnings": list(row.warnings)}
                for path, row in rows.items()
            ]
        )
    else:
        lines = [
            [str(path), row.outcome, *(str(row.fields.get(name, "-")) for name in columns), row.reason]
            for path, row in rows.items()
        ]
        _print_table([[name.capitalize() for name in (key, "outcome", *columns, "reason")], *lines])
    counts = Counter(row.outcome for row in rows.values())
    say(", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))
    raise typer.Exit(SOME_FAILED if counts["failed"] else 0)


def _print_table(lines: list[list[str]]) -> None:
    """A line for each, however long its last cell, so that a log can be searched."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for *cells, last in lines:
        print(
            *map(str.ljust, cells, widths),
            last.replace(":\n  ", ": ").replace("\n  ", ". ").replace("\n", " "),
            sep="  ",
        )


def check_folder(folder: Path | None, option: str) -> None:
    if folder and not folder.is_dir() and (folder.exists() or folder.suffix in (".plsm", ".html")):
        raise InputError(f"{option} {folder}: for many models it takes a folder, not a file")


def reports_in(folder: Path | None, files: Collection[Path]) -> dict[Path, Path]:
    """Each model file's report. They keep the files' folders as far as those differ, so no two have one name."""
    if not folder or not files:
        return {}
    whole = {file: Path(os.path.abspath(file)) for file in files}  # noqa: PTH100  Links stay as they are.
    common = os.path.commonpath([file.parent for file in whole.values()])
    return {
        file: folder / path.parent.relative_to(common) / f"{path.name.removesuffix('.plsm')}.html"
        for file, path in whole.items()
    }
