"""What a training found. A model keeps it as its manifest's `validation`, and `train --json` prints it."""

import math
from dataclasses import dataclass, field, is_dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

CHECKS = {"t2": "T²", "q": "Q", "d2": "D²"}
MOST_LISTED = 1000

Figure = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(lambda v: math.nan if v is None else v)]
"""NaN where it cannot be computed, which is null in JSON."""
ByResponse = dict[str, Figure]


def plain(value: Any) -> Any:
    """As JSON: a dataclass is an object without the fields that are None, and what is not finite is null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return [plain(item) for item in value]
    if is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if item is not None}
    return {key: plain(item) for key, item in value.items()} if isinstance(value, dict) else value


@dataclass(frozen=True)
class Bootstrap:
    """The error on the rows that each resample left out, and the range of 95 % of the resamples' own."""

    resamples: int
    rmse: ByResponse
    low: ByResponse
    high: ByResponse


@dataclass(frozen=True)
class Permutation:
    """How often shuffled responses reached the model's Q²."""

    count: int
    p_value: ByResponse
    highest_q2: ByResponse


@dataclass(frozen=True)
class Ranked:
    """One of the recipe's candidates, with the components and power that suit it best."""

    description: str
    components: int
    rmsecv: ByResponse
    as_good_as_best: bool
    chosen: bool
    power: float | None = None


@dataclass(frozen=True)
class Tried:
    """Steps that `preprocess = "auto"` tried, at the number of components that gave them their least error."""

    description: str
    components: int
    rmsecv: ByResponse


@dataclass(frozen=True)
class LagsTried:
    count: int
    components: int
    rmsecv: ByResponse


@dataclass(frozen=True)
class Outlier:
    row: int
    """Its place in the file, from 1."""
    sample: str
    by: list[str]
    """What it stands out by."""


@dataclass(frozen=True)
class Screened:
    """A row that the screening found abnormal."""

    row: int
    """Its place in the file, from 1."""
    sample: str
    reason: str


@dataclass(frozen=True)
class BatchSummary:
    count: int
    alarming: list[str]
    """The batches that raise trajectory or residual when they are held out."""
    odd: list[str]
    odd_cost: float
    """How many times as large a fault must be, for the odd batches being taken as normal."""
    rmsecv_by_stage: dict[str, list[Figure]]
    """The forecast's error at even steps from the start of a batch to its end, by response."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A field that is None did not apply. One that is added needs a default, for older model files."""

    rmsec: ByResponse
    r2: ByResponse
    rmsecv: ByResponse
    q2: ByResponse
    secv: ByResponse
    bias_cv: ByResponse
    rmsecv_double: ByResponse | None = None
    bootstrap: Bootstrap | None = None
    permutation: Permutation | None = None

    rmsep: ByResponse | None = None
    """On the test set, like the next four."""
    sep: ByResponse | None = None
    bias: ByResponse | None = None
    r2_test: ByResponse | None = None
    coverage_test: ByResponse | None = None

    description: str
    components: int
    explained_x: list[Figure]
    by_component: dict[str, dict[str, list[Figure]]]
    """The curves of rmsec, rmsecv, r2, q2 and rmsep, by response."""
    power: float | None = None
    candidates: list[Ranked] | None = None
    """The least error first."""
    search: list[Tried] | None = None
    """The least error first, which is the one chosen."""
    lags_tried: list[LagsTried] | None = None
    delays: dict[str, dict[str, int]] | None = None
    """With lags, by response and sensor, the lag at which it counts most."""
    still: list[str] | None = None
    """Variables that stand still by nature, and so never count as frozen."""
    batches: BatchSummary | None = None

    scheme: str
    splits: int
    expected_false_alarms: dict[str, Figure]
    """By check, the share of new normal rows that its limit will flag."""
    excluded: list[str]
    """Like the next two, a model file lists only the first `MOST_LISTED`."""
    set_aside: list[Screened] = field(default_factory=list)
    """Grossly abnormal rows, which nothing was fitted to."""
    doubtful: list[Screened] = field(default_factory=list)
    """Rows that stayed in the regression, and count for no limit."""
    doubts: list[str] | None = None
    """Those of the warnings that put the limits in doubt. A model of the first format does not say."""
    outliers: list[Outlier]
    warnings: list[str]
