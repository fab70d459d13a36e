"""Whether a file's rows are a time series: by their times, or by how alike neighbouring rows are."""

import numpy as np

from monitor.core.types import Array
from monitor.core.validation.diagnostics import autocorrelation
from monitor.trainer.data.dataset import Dataset

_ROWS_LOOKED_AT, _COLUMNS_LOOKED_AT = 5000, 200


def likeness(data: Dataset) -> float:
    """The autocorrelation that a quarter of the variables reach, or without a response any of them; or 0.

    Ranks keep a code or a spike from hiding it. Standards that are sorted by concentration are no time series, so
    what goes with the responses is taken out. Nor are replicates, so neighbours with equal responses do not count.
    """
    from scipy import stats  # It takes long to import.

    values = np.hstack(
        [data.y[:_ROWS_LOOKED_AT], data.x[:_ROWS_LOOKED_AT, :: -(-data.x.shape[1] // _COLUMNS_LOOKED_AT)]]
    )
    ranks = stats.rankdata(values, axis=0, nan_policy="omit") - (1 + (~np.isnan(values)).sum(axis=0)) / 2
    y, x = np.hsplit(np.nan_to_num(ranks), [len(data.responses)])
    rest = (x - y @ np.linalg.lstsq(y, x)[0]).round(6)
    differ = np.count_nonzero(np.diff(data.y[: len(rest)], axis=0), axis=1) >= bool(data.responses)
    found = [autocorrelation(column, differ) for column in rest.T]
    return float(np.quantile(found, 0.75 if data.responses else 1, method="lower"))


def times_run_on(times: Array | None) -> bool:
    """Times that rise or fall, but for a new batch or a change of the clock."""
    if times is None:
        return False
    steps = np.sign(np.diff(times[np.isfinite(times)]))
    return bool(abs(steps.sum()) > 0.75 * np.count_nonzero(steps))
