"""The examples, which lie in models/ in a checkout and inside the package once it is installed."""

import shutil
from enum import StrEnum
from pathlib import Path

from monitor.core.errors import InputError, listed

_PACKAGE = Path(__file__).parents[1]


class Example(StrEnum):
    FERMENTATION = "fermentation"
    MELTER = "melter"

    @property
    def folder(self) -> Path:
        installed = _PACKAGE / "examples"
        return (installed if installed.is_dir() else _PACKAGE.parent / "models") / self.value

    def copy(self, folder: Path) -> None:
        files = [
            path
            for path in self.folder.iterdir()
            if path.suffix in ("", ".toml", ".csv", ".xz", ".md", ".py")
        ]
        files = [path for path in files if path.is_file()]
        refuse_existing([folder / path.name for path in files])
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)


def refuse_existing(paths: list[Path]) -> None:
    if there := sorted(path.name for path in paths if path.exists()):
        raise InputError(f"{paths[0].parent} has {listed(there)} already; choose another folder")
