"""The recipe: what to calibrate, on which data, and how to validate it."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, WrapSerializer, model_validator

from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.core.preprocessing.steps import Auto, Filter, Step, in_order
from monitor.core.regression.problem import Scale
from monitor.core.responses import Response, Units
from monitor.core.running import Running
from monitor.core.types import Strict
from monitor.core.validation.splits import Scheme
from monitor.model.manifest import D2, ModelName
from monitor.readers import ReadOptions, load_settings
from monitor.trainer.selection import Rows


def _as_names(value: Any) -> Any:
    """One name stands for a list of it, and a wavelength need not be quoted."""
    values = value if isinstance(value, list) else [value]
    return [str(item) if type(item) in (int, float) else item for item in values]


Names = Annotated[list[str], Field(min_length=1), BeforeValidator(_as_names, list[str | float] | str | float)]
_Steps = Annotated[list[Step], Field(max_length=20)]
_AUTO = [{"step": "auto"}]


def _as_steps(value: Any) -> Any:
    if isinstance(value, str) and value != "auto":
        raise ValueError('write "auto", or a list of steps such as [{ step = "snv" }]')
    return _AUTO if value == "auto" else value


Steps = Annotated[
    _Steps,
    BeforeValidator(_as_steps, _Steps | Literal["auto"]),
    AfterValidator(in_order),
    WrapSerializer(lambda steps, dump: "auto" if dump(steps) == _AUTO else dump(steps)),
]
Power = Annotated[float, Field(gt=0, le=20)]

SPECTRUM = "spectrum"


class Data(ReadOptions):
    file: str
    """The calibration data."""
    y: Names = Field(default_factory=list)
    """The responses. Without any, the model only monitors."""
    x: Names | None = None
    """The predictors; "spectrum" stands for all wavelengths. Default: the spectrum, or else all variables."""
    group: str | None = None
    """A column. Rows with the same value in it never straddle a split."""
    weights: str | None = None
    """A column. A row of weight 2 counts in the regression as two of weight 1, and one of weight 0 is left out."""
    test: str | None = None
    """Data that is only predicted, for RMSEP."""
    test_sheets: Names | None = None
    """The test data's sheets or arrays. Default: as `sheets`."""
    exclude: list[StrictInt | str | Rows] = Field(default_factory=list)
    """Rows to leave out: by number, counted from 1 below the header; in quotes by sample id; or many at once."""
    running: Running | None = None
    """The other rows are a stopped plant, and are left out."""
    screen: bool = True
    """Set grossly abnormal rows aside, and keep doubtful ones out of the limits."""

    def named(self) -> list[str]:
        """The columns that the recipe takes for variables."""
        others = [self.running.tag if self.running else None, self.weights]
        return [*(self.x or []), *self.y, *filter(None, others)]


class NetSignal(Strict):
    """The pure spectrum of the analyte, less what the interferents could explain."""

    pure: str
    """A file with the analyte's spectrum. Several rows are averaged."""
    interferents: str | None = None
    """A file with the interferents' spectra, or with analyte-free samples."""
    components: int | None = Field(default=None, ge=1)
    """For analyte-free samples: how many of their principal components to take out."""


class Candidate(Strict):
    method: Literal["pls", "simpls", "canonical", "2pls", "opls", "cpr", "vodka", "pcr", "pca"] = "pls"
    """Without `y` it is "pca", and the default of `scale` is then "auto"."""
    components: Annotated[StrictInt, Field(ge=1)] | Literal["auto"] = "auto"
    """For opls, predictive plus orthogonal; for 2pls, those of the PLS model that it compresses."""
    max_components: int = Field(default=20, ge=1, le=200)
    """The most that "auto" tries."""
    scale: Scale = "center"
    scale_y: Scale | None = None
    """The scaling of several responses. Default: as `scale`."""
    preprocess: Steps = Field(default_factory=list)
    """The steps in order, or "auto" to search for a spectrum's steps and range."""
    power: Power | Annotated[list[Power], Field(min_length=1, max_length=100)] | Literal["auto"] | None = None
    """cpr: the exponent gamma, a list to search, or "auto", the default."""
    orientation: Literal["y", "y2", "exp", "sqrt", "log"] | NetSignal | None = None
    """vodka: the function of y that orients the model (default "y2"), or a net analyte signal."""
    metric: str | None = None
    """vodka: a file of unlabelled spectra that joins the calibration in the metric."""
    factorisation: Literal["orthogonal_scores", "orthogonal_loadings"] | None = None
    """2pls: which pair of scores the results carry. The default is "orthogonal_scores"."""

    def misplaced(self) -> dict[str, str]:
        """Keys that are set but belong to another method."""
        owners = {"power": "cpr", "orientation": "vodka", "metric": "vodka", "factorisation": "2pls"}
        return {key: owner for key, owner in owners.items() if getattr(self, key) and self.method != owner}

    def files(self) -> list[str]:
        net = self.orientation if isinstance(self.orientation, NetSignal) else None
        return [name for name in (self.metric, net and net.pure, net and net.interferents) if name]


class Validation(Strict):
    scheme: Scheme | None = None
    """Default: "venetian", or "contiguous" where lags or D² say that the rows are a time series."""
    folds: int = Field(default=10, ge=2, le=1000)
    repeats: int = Field(default=5, ge=1, le=100)
    """random: how often to go through all rows."""
    seed: int = Field(default=0, ge=0)
    double: bool = False
    """Double cross-validation. A search among candidates or powers always has it."""
    bootstrap: int = Field(default=0, ge=0, le=10_000)
    """How many resamples."""
    permutations: int = Field(default=0, ge=0, le=10_000)
    """How many times to shuffle y."""


class Limits(Strict):
    confidence: float = Field(default=0.99, ge=0.5, lt=1)
    method: Literal["cv", "textbook"] = "cv"
    d2: D2 | Literal[False] | None = None
    """Without `y`, a time series of sensors has it unless this is false."""


class Batch(Strict):
    """Compares each row with normal batches at the same point. `group` under [data] names the batch."""

    maturity: str | None = Field(default=None, min_length=1)
    """A column that grows as a batch goes on. Default: the time since the phase began, else its row count."""
    phase: str | None = Field(default=None, min_length=1)
    """A column with the phase's number or name."""


class Recipe(Strict):
    name: ModelName
    data: Data
    responses: dict[str, Response] = Field(default_factory=dict)
    """By the name of a response, its transform and its physical bounds."""
    variables: dict[str, Variable] = Field(default_factory=dict)
    """By the name of a sensor or response, its unit and description. These replace what the data file says."""
    model: Candidate = Candidate()
    candidates: list[Candidate] = Field(default_factory=list, max_length=100)
    """Models to choose among. Each has the keys of [model], and takes from it those that it leaves out."""
    validation: Validation = Validation()
    limits: Limits = Limits()
    batch: Batch | None = None

    def choices(self) -> list[Candidate]:
        if not self.data.y:
            scale = self.model.scale if "scale" in self.model.model_fields_set else "auto"
            return [self.model.model_copy(update={"method": "pca", "scale": scale})]
        merged = [
            self.model.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
            for own in self.candidates
        ]
        return [c.model_copy(update=dict.fromkeys(c.misplaced())) for c in merged] or [self.model]

    @property
    def units(self) -> Units:
        return Units(self.data.y, self.responses)

    @property
    def in_time(self) -> bool:
        """Whether lags or D² take the rows for a time series."""
        return bool(self.limits.d2) or any(
            step.step == "lags" for c in self.choices() for step in c.preprocess
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        choices, unnamed = self.choices(), set(map(name_key, self.data.y))
        for name in self.responses:
            if name_key(name) not in unnamed:
                raise ValueError(f"[responses] has {name!r}, which is not in y under [data], or has it twice")
            unnamed.remove(name_key(name))
        if len(set(map(name_key, self.variables))) < len(self.variables):
            raise ValueError("[variables] has one name twice, in different spellings")
        if self.batch:
            self._check_with_batch(self.batch)
        elif not self.data.y:
            self._check_without_response()
        elif any(choice.method == "pca" for choice in choices):
            raise ValueError('method "pca" predicts nothing: leave y out of [data], or use "pcr"')
        for own, choice in zip(self.candidates or [self.model], choices, strict=True):
            for key, owner in own.model_copy(update={"method": choice.method}).misplaced().items():
                raise ValueError(f'{key} is for method = "{owner}", not "{choice.method}"')
            if choice.method in ("2pls", "vodka") and len(self.data.y) > 1:
                raise ValueError(f'method "{choice.method}" takes one response: train a model for each')
        return self

    def _check_with_batch(self, batch: Batch) -> None:
        data, steps, validation = self.data, self.model.preprocess, self.validation
        if not data.group:
            raise ValueError("[batch] needs group under [data], the column that names the batch")
        roles = [name_key(name) for name in (data.group, batch.phase, batch.maturity) if name]
        if len(set(roles)) < len(roles) or set(roles) & set(map(name_key, [*(data.x or []), *data.y])):
            raise ValueError("group, phase and maturity need a column each, which is in neither x nor y")
        unfit = {
            "a choice among candidates": self.candidates,
            "a search or a filter in preprocess": any(isinstance(step, Auto | Filter) for step in steps),
            "a crop that watches": any(getattr(step, "watch", False) for step in steps),
            "lags or d2": self.in_time,
            "[responses]": self.responses,
            "weights": data.weights,
            "scale_y": self.model.scale_y,
            "test": data.test,
            "resampling": validation.double or validation.bootstrap or validation.permutations,
        }
        for what in (what for what, asked in unfit.items() if asked):
            raise ValueError(f"{what} cannot be used with [batch]")

    def _check_without_response(self) -> None:
        model, validation = self.model, self.validation
        needs = {
            f'method "{model.method}"': "method" in model.model_fields_set and model.method != "pca",
            "a choice among candidates": self.candidates,
            "a search or a filter in preprocess": any(
                isinstance(step, Auto | Filter) or getattr(step, "count", 0) == "auto"
                for step in model.preprocess
            ),
            "test": self.data.test,
            "weights": self.data.weights,
            "scale_y": model.scale_y,
            "resampling": validation.double or validation.bootstrap or validation.permutations,
        }
        for what in (what for what, asked in needs.items() if asked):
            raise ValueError(f"{what} needs a response; name it in y under [data]")


def load_recipe(path: Path) -> Recipe:
    return load_settings(path, Recipe)
