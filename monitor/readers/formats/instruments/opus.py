"""Bruker's OPUS."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.errors import InputError
from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import quoted

# Blocks that are steps on the way to the result.
_RAW = ("sm", "rf", "igsm", "igrf", "phsm", "phrf")


def read(path: Path, options: ReadOptions) -> list[Spectrum]:
    from brukeropus import read_opus

    file = read_opus(str(path))
    known: list[str] = file.all_data_keys
    if not known:
        return []
    results = [key for key in known if key.partition("_")[0] not in _RAW] or [k for k in known if k == "sm"]
    chosen = [key.lower() for key in options.sheets] if options.sheets else results
    if len(chosen) != 1 or chosen[0] not in known:
        mend = setting("sheets", (results or known)[0])
        raise InputError(f"{path}: it has the blocks {quoted(known, 10)}; name one: {mend}")
    block: Any = getattr(file, chosen[0])
    rows = np.atleast_2d(block.y)
    time = _time(block.params) if len(rows) == 1 else ""
    return [Spectrum(block.x, y, f"{block.label} over {block.params.dxu}", time) for y in rows]


def _time(parameters: Any) -> str:
    """OPUS writes 27/11/2020 or 2020/11/27, and 17:53:26.226 (GMT+1)."""
    if not {"dat", "tim"} <= set(parameters.keys()):
        return ""
    date = re.sub(r"^(\d\d)/(\d\d)/(\d{4})", r"\3/\2/\1", str(parameters.dat))
    return f"{date} {re.sub('[()]', '', str(parameters.tim))}"
