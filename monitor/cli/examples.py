"""The examples, which lie in models/ in a checkout and inside the package once it is installed."""

import shutil
import tomllib
from enum import StrEnum
from pathlib import Path

from monitor.core.errors import InputError, listed

_PACKAGE = Path(__file__).parents[1]


class Example(StrEnum):
    FERMENTATION = "fermentation"
    MELTER = "melter"
    BATCH = "batch"

    @property
    def folder(self) -> Path:
        installed = _PACKAGE / "examples"
        return (installed if installed.is_dir() else _PACKAGE.parent / "models") / self.value

    @property
    def run(self) -> str:
        """The name of the file to replay."""
        return next(self.folder.glob("run.*")).name

    @property
    def stream(self) -> str:
        return str(tomllib.loads((self.folder / "plsmon.toml").read_text("utf-8"))["streams"][0]["name"])

    def copy(self, folder: Path) -> None:
        """Without the models and stores that running it in place may have left."""
        kinds = ("", ".toml", ".csv", ".xz", ".py")
        files = [path for path in self.folder.iterdir() if path.is_file() and path.suffix in kinds]
        refuse_existing([folder / path.name for path in files])
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)


def refuse_existing(paths: list[Path]) -> None:
    if there := sorted(path.name for path in paths if path.exists()):
        raise InputError(f"{paths[0].parent} has {listed(there)} already; choose another folder")
