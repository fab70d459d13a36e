"""What a model file says about itself."""

from typing import Annotated

from pydantic import AfterValidator, Field, PlainSerializer

from monitor.core.legend import Variable
from monitor.core.preprocessing.steps import MOST_LAGS, Step
from monitor.core.types import Json, Strict
from monitor.model.batches.plan import BatchPlan
from monitor.model.summary import Summary, plain

FORMAT_VERSION = 2
"""Format 2 only adds keys to format 1, whose files open with their defaults."""


def _fit_for_a_topic(name: str) -> str:
    if not name.strip() or len(name) > 100 or not name.isprintable() or set(name) & set("/+#\\"):
        raise ValueError(
            "a model's name becomes part of a topic: use 1 to 100 characters, without / \\ + or #"
        )
    return name


ModelName = Annotated[str, AfterValidator(_fit_for_a_topic)]


class Limit(Strict):
    """A statistic's limit, with its mean and standard deviation on normal rows."""

    value: float
    mean: float
    deviation: float


class D2(Strict):
    """The Mahalanobis distance of a row joined with its predecessors."""

    lags: int = Field(default=1, ge=0, le=MOST_LAGS)
    """How many predecessors."""
    smoothing: float = Field(default=0.3, gt=0, le=1)
    """The weight of the newest value in the exponential mean; 1 is no smoothing."""


class Transferred(Strict):
    """A move to another instrument. Its errors are root mean squares over the standards, by response."""

    source_version: str
    standards: int
    map: str
    before: dict[str, float]
    """How far the new instrument's predictions were from the old one's."""
    after: dict[str, float]
    """The same through the map, each standard being left out of its own."""
    rmsep: dict[str, dict[str, float]]
    """Against the standards' reference values, if they have any: for source, before and after."""
    q_growth: float
    """What the limit of Q was multiplied by."""
    sent_as: list[str] | None
    """The new instrument's columns, if its axis is another. Values without names are taken to be these."""
    warnings: list[str]


class Manifest(Strict):
    format_version: int = FORMAT_VERSION
    name: ModelName
    method: str
    components: int
    variables: list[str]
    """In the order of the calibration file, before any cropping."""
    left_out: dict[str, int]
    """Constant or empty columns, with the places that they would have among the variables."""
    prefixed_wavelengths: bool = False
    """Whether variables such as nm_1100 are a spectrum. Models of the first format took them for sensors."""
    responses: list[str]
    ranges: dict[str, tuple[float, float]]
    """The lowest and highest calibration value of each response."""
    legend: dict[str, Variable] = Field(default_factory=dict)
    """Units and descriptions, for those variables and responses that have any."""
    steps: list[Step]
    rows: int
    d2: D2 | None
    batch: BatchPlan | None = None
    confidence: float
    limits: dict[str, Limit]
    """For t2, its parts related and orthogonal, q, and with D² d2 and its unsmoothed d2_single."""
    calibration_limits: dict[str, Limit]
    """The same as calibrated. A baseline leaves these, to tell when the model extrapolates."""
    baseline: Json | None = None
    recipe: Json
    data_hash: str
    validation: Annotated[Summary, PlainSerializer(plain)]
    retrained: Json | None = None
    """The version that this one was retrained from, and how many lab values it was fitted to."""
    transferred: Transferred | None = None
    carried: Json = Field(default_factory=dict)
    """With the arrays named carried.*, the data that retraining needs. Scoring uses none of it."""
