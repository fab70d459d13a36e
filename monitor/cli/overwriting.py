"""The one rule for what a command may overwrite.

An output replaces only an earlier output of its kind, and never a file that the command reads or also writes.
A model that is replaced is kept, for `plsmon rollback`.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.output import say
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.model import Model


def check_outputs(
    inputs: Iterable[Path | None], *, model: Path | None = None, text: Path | None = None
) -> None:
    """Call it before anything is written. `text` is an output such as a report or a table."""
    taken = {path.resolve() for path in inputs if path}
    for path, fits in (model, _takes_a_model), (text, _takes_text):
        if path is None:
            continue
        if path.resolve() in taken:
            raise InputError(
                f"{path}: this would overwrite a file that the command reads or writes; choose another name"
            )
        if not fits(path):
            raise InputError(
                f"{path}: this would overwrite a file of another kind, such as a model, a store, settings or "
                "data; choose another name"
            )
        taken.add(path.resolve())


def save_model(model: "Model", path: Path, command: str, source: Path) -> None:
    say(write_model(model, path, command, source)[1])


def write_model(model: "Model", path: Path, command: str, source: Path) -> tuple[bool, str]:
    """Whether the file has changed, and that in words. The record tells that `command` made it from `source`."""
    from monitor.model.versions import Versions

    if not _start(path):
        model.save(path)
        return True, f"wrote {path}"
    if kept := Versions(path).replace(model, command, f"made from {source.name}"):
        return True, f"wrote {path}, and kept what it replaces as {kept}"
    return False, f"{path} holds this version already"


def _takes_a_model(path: Path) -> bool:
    from monitor.model.versions import readable

    return path.suffix == ".plsm" or not _start(path) or readable(path) is not None


def _takes_text(path: Path) -> bool:
    """Models and stores are known by their content too, whatever names them."""
    return path.suffix not in (".plsm", ".toml") and b"\0" not in _start(path)


def _start(path: Path) -> bytes:
    """Empty where there is nothing to lose."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(1024)
