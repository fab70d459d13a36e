"""A recipe that is a mapping, in which data may stand in the place of a file's name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from monitor.core.errors import InputError
from monitor.readers import ReadOptions, Table, read_table, validate_settings
from monitor.readers.files import read_frame
from monitor.readers.formats.frames import is_frame
from monitor.trainer.recipe import Recipe

_FILE_KEYS = ("file", "test", "metric", "pure", "interferents")
_DEEPEST = 10


class InMemory:
    """The recipe, with a name such as <data.file> for each data frame or Table, and a reader that knows them."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._held: dict[str, Any] = {}
        self.recipe = validate_settings(self._plain(given, ()), Recipe, "the recipe")

    def read(self, path: Path, options: ReadOptions) -> Table:
        if (held := self._held.get(str(path))) is None:
            return read_table(path, options)
        return held if isinstance(held, Table) else read_frame(held, options, str(path))

    def _plain(self, value: Any, keys: tuple[str, ...]) -> Any:
        """In the types that TOML would give."""
        if len(keys) > _DEEPEST:
            raise InputError("the recipe: lists or tables are nested too deeply")
        if is_frame(value) or isinstance(value, Table):
            if keys[-1] not in _FILE_KEYS:
                raise InputError(f"the recipe: {'.'.join(keys)} cannot be a data frame")
            self._held[name := f"<{'.'.join(keys)}>"] = value
            return name
        if keys and keys[-1] in _FILE_KEYS and not isinstance(value, str | os.PathLike | None):
            raise InputError(f"the recipe: {'.'.join(keys)} should be a file's name or a pandas data frame")
        if isinstance(value, Mapping):
            return {str(key): self._plain(item, (*keys, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(item, (*keys, str(i))) for i, item in enumerate(value, 1)]
        if hasattr(value, "tolist"):  # NumPy's numbers, and a frame's columns.
            return value.tolist()
        return os.fspath(value) if isinstance(value, os.PathLike) else value
