"""Every version that a model file has held, and the record of when and why it changed.

A change is noted as pending, then made, then recorded. Wherever that is cut short, the model file itself tells
whether the pending change took place.
"""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.model.atomic import make_missing, write_atomically
from monitor.model.model import Model, load


class Busy(Exception):
    """Another command has got in the way. Nothing was changed, and trying again later may work."""


class Origin(BaseModel):
    """The data that a version was made from."""

    file: str
    hash: str
    rows: int
    lab_values: int
    baseline: str | None


class Change(BaseModel):
    """A line of the record. The model, its version and its data are None if the file could not be read."""

    model_config = ConfigDict(extra="allow")

    time: str
    action: str
    """found, promote, rollback, or the command that wrote the file, such as train."""
    model: str | None
    version: str | None
    previous: str | None
    reason: str
    data: Origin | None


class Versions:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.folder = self.path.with_name(f"{self.path.name}.versions")
        self.challenger = self.folder / "challenger.plsm"
        self._record, self._pending = self.folder / "record.jsonl", self.folder / "pending.json"

    def kept(self, version: str | None) -> Path:
        return self.folder / f"{version}.plsm"

    def record(self) -> list[Change]:
        """Oldest first, and ending with what the file holds now. This writes nothing."""
        entries = self._written()
        return entries + self._unwritten(entries, readable(self.path))

    def keep(self) -> list[Change]:
        """Keeps the version that is in place, so that it outlives a replacement by hand. Gives the record."""
        with self._changing() as entries:
            return entries

    def withdrawn(self, serving: Model) -> list[Model]:
        """The versions like `serving` that were rolled back since the last other change."""
        undone = takewhile(lambda entry: entry.action == "rollback", reversed(self.record()))
        models = (readable(self.kept(entry.previous)) for entry in undone)
        return [model for model in models if model and not _misfit(model, serving)]

    def promote(self, source: Path, reason: str, instead_of: str | None = None) -> Change:
        """Gives the record's last entry. `instead_of` is the version that must still be in place."""
        with self._changing() as entries:
            serving = entries[-1].version
            if instead_of not in (None, serving):
                raise Busy(f"{self.path} was changed from {instead_of} to {serving} meanwhile")
            self._check_fit(model := load(source), source, entries)
            if self._keep(source).version != model.version:
                raise InputError(f"{source}: it was replaced while it was being read; try again")
            if model.version == serving:
                return entries[-1]
            return self._swap(model, "promote", reason, serving)

    def replace(self, model: Model, action: str, reason: str) -> Path | None:
        """Puts any model in the file. Gives where the former content is kept, or None if it is the same."""
        with self._changing() as entries:
            serving = entries[-1].version
            if model.version == serving:
                return None
            former = self.kept(serving)
            if serving is None:  # Damaged, or written by a newer plsmon.
                content = self.path.read_bytes()
                former = self.kept(f"unreadable-{hashlib.sha256(content).hexdigest()[:8]}")
                write_atomically(former, content)
            model.save(self.kept(model.version))
            self._swap(model, action, reason, serving)
            return former

    def roll_back(self, reason: str) -> Change:
        """Each call goes one step further back."""
        with self._changing() as entries:
            line, serving = _line(entries), entries[-1].version
            # A promotion over a model of another kind mended a mistake, which is not brought back.
            like = load(self.kept(serving)) if serving and line[-1].action == "promote" else None
            for entry in reversed(line[:-1] if serving else line):
                model = load(self.kept(entry.version))
                if not (like and _misfit(model, like)):
                    return self._swap(model, "rollback", reason, serving)
            raise InputError(f"{self.path}: the record has no earlier version to go back to")

    def _check_fit(self, model: Model, source: Path, entries: list[Change]) -> None:
        """What was put in place by hand may be the wrong model, so it is enough to fit one that it displaced."""
        line = _line(entries)
        for entry in reversed(line):
            if (former := readable(self.kept(entry.version))) and not _misfit(model, former):
                return
            if entry.action == "promote":
                break
        if line:
            check_replaces(model, load(self.kept(line[-1].version)), str(source))

    def _swap(self, model: Model, action: str, reason: str, previous: str | None) -> Change:
        entry = _entry(time.time(), action, model, previous, reason)
        write_atomically(self._pending, json.dumps(entry.model_dump()).encode())
        write_atomically(self.path, self.kept(model.version).read_bytes())
        self._append([entry])
        return entry

    @contextmanager
    def _changing(self) -> Iterator[list[Change]]:
        """Alone, with the present version kept and the record up to date."""
        with self.lock("change", wait=True):
            entries = self._written()
            unwritten = self._unwritten(entries, readable(self.path) and self._keep(self.path))
            self._append(unwritten)
            yield entries + unwritten

    @contextmanager
    def lock(self, job: str, wait: bool = False) -> Iterator[None]:
        """The system releases it however the process ends."""
        make_missing(self.folder, folder=True)
        make_missing(file := self.folder / f"{job}.lock")
        try:
            held = FileLock(file).acquire(blocking=wait)
        except Timeout:
            raise Busy(f"another {job} of {self.path} is running") from None
        with held:
            yield

    def _keep(self, source: Path) -> Model:
        """It is the copy that is read and named, as the source may be replaced at any time."""
        write_atomically(copy := self.folder / "incoming", source.read_bytes())
        model = load(copy)
        copy.replace(self.kept(model.version))
        return model

    def _append(self, entries: list[Change]) -> None:
        if entries:
            lines = "".join(f"{json.dumps(entry.model_dump())}\n" for entry in self._written() + entries)
            write_atomically(self._record, lines.encode())
        self._pending.unlink(missing_ok=True)

    def _written(self) -> list[Change]:
        return _entries(self._record)

    def _unwritten(self, entries: list[Change], serving: Model | None) -> list[Change]:
        version, last = serving.version if serving else None, entries[-1].version if entries else None
        if entries and version == last:
            return []
        if pending := [entry for entry in _entries(self._pending) if entry.version == version]:
            return pending
        reason = "the file was replaced by other means" if entries else "in place when the record began"
        since = self.path.stat().st_mtime if serving else time.time()
        return [_entry(since, "found", serving, last, reason if serving else "the file cannot be read")]


def _line(entries: list[Change]) -> list[Change]:
    """The entries that brought a version which has not been rolled back."""
    line: list[Change] = []
    for entry in entries:
        if entry.action == "rollback":
            while line and line[-1].version != entry.version:
                line.pop()
        if entry.version and not (line and line[-1].version == entry.version):
            line.append(entry)
    return line


def check_replaces(model: Model, serving: Model, source: str) -> None:
    """Topics, senders and subscribers must be able to stay as they are."""
    if fault := _misfit(model, serving):
        raise InputError(
            f"{source} cannot take the place of the model {serving.name!r}: {fault}; "
            "to serve it, name it in the configuration"
        )


def _misfit(model: Model, serving: Model) -> str | None:
    ours, theirs = ([name_key(name) for name in one.variables] for one in (model, serving))
    if model.name != serving.name:
        return f"it is named {model.name!r}"
    if set(model.responses) != set(serving.responses):
        return f"it predicts {listed(model.responses)}, not {listed(serving.responses)}"
    if odd := set(ours) ^ set(theirs):
        names = (name for name in (*model.variables, *serving.variables) if name_key(name) in odd)
        return f"only one of the two has the variable{'s' * (len(odd) > 1)} {listed(names)}"
    if ours != theirs or model.manifest.left_out != serving.manifest.left_out:
        return "its calibration file has other columns, or has them in another order"
    return None


def readable(path: Path) -> Model | None:
    try:
        return load(path)
    except InputError:
        return None


def _entries(path: Path) -> list[Change]:
    try:
        return [Change.model_validate(json.loads(line)) for line in path.read_bytes().splitlines()]
    except FileNotFoundError:
        return []
    except ValueError:
        raise InputError(f"{path}: damaged; restore it, or move it away to begin a new record") from None


def _entry(when: float, action: str, model: Model | None, previous: str | None, reason: str) -> Change:
    return Change(
        time=format_time(int(when)),
        action=action,
        model=model.name if model else None,
        version=model.version if model else None,
        previous=previous,
        reason=reason,
        data=_origin(model) if model else None,
    )


def _origin(model: Model) -> Origin:
    manifest = model.manifest
    return Origin(
        file=manifest.recipe["data"]["file"],
        hash=manifest.data_hash,
        rows=manifest.rows,
        lab_values=(manifest.retrained or {}).get("lab_values", 0),
        baseline=manifest.baseline["source"] if manifest.baseline else None,
    )
