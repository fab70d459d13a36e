"""The trainer behind scikit-learn's interface. `plsmon.sklearn` is its public name."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from monitor.core.errors import InputError
from monitor.core.types import Array, Json
from monitor.readers import Table
from monitor.trainer.fitting.tuning import DECLINED
from monitor.trainer.training import train

_MODEL_KEYS = ("method", "max_components", "scale", "scale_y", "preprocess", "power", "factorisation")
_GROUP, _WEIGHT = "<group>", "<weight>"


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """PLS, 2PLS, O-PLS, CPR, VODKA or PCR, which `save` turns into a model file to serve.

    The parameters are the keys of a recipe's [model], with `n_components` for `components`: 2 as in PLSRegression,
    or "auto". `validation` and `limits` are its tables of those names, `screen` is the key of [data], and `response`
    is an entry of [responses], which holds for every response. VODKA's spectra are arrays, with the columns of X.

    The variables are named by the columns of X if it is a data frame, or else by `variables`. Spectral steps need
    wavelengths for names.

    Once fitted, `model_` is the model that `plsmon.load` would give, `n_components_` its number of components, and
    `validation_` has the figures and the warnings of its training.
    """

    def __init__(
        self,
        method: str = "pls",
        n_components: int | str = 2,
        *,
        max_components: int = 20,
        scale: str = "center",
        scale_y: str | None = None,
        preprocess: Sequence[Json] | str | None = None,
        power: float | Sequence[float] | str | None = None,
        orientation: str | Json | None = None,
        metric: Any = None,
        factorisation: str | None = None,
        response: Json | None = None,
        validation: Json | None = None,
        limits: Json | None = None,
        screen: bool = False,
        variables: Sequence[str | float] | None = None,
        name: str = "model",
    ) -> None:
        self.method, self.n_components, self.max_components = method, n_components, max_components
        self.scale, self.scale_y, self.preprocess, self.power = scale, scale_y, preprocess, power
        self.orientation, self.metric, self.factorisation = orientation, metric, factorisation
        self.response, self.validation, self.limits, self.screen = response, validation, limits, screen
        self.variables, self.name = variables, name

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.method not in ("2pls", "vodka")
        # Their first components need not follow y.
        tags.regressor_tags.poor_score = self.method in ("vodka", "pcr")
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Rows of one of the `groups` are held out together, when components are chosen and limits are set."""
        variables, responses = getattr(X, "columns", self.variables), getattr(y, "columns", None)
        if responses is None and getattr(y, "name", None) is not None:
            responses = [y.name]
        several = self.__sklearn_tags__().target_tags.multi_output
        X, y = validate_data(
            self, X, y, dtype=float, multi_output=several, y_numeric=True, ensure_min_samples=3
        )
        check_consistent_length(X, sample_weight, groups)
        self._flat, y = y.ndim == 1, check_array(y.reshape(len(X), -1), dtype=float)
        variables = _names(variables, "X", X.shape[1])
        responses = _names(responses, "y", y.shape[1])
        if set(responses) & set(variables):  # Such as the numbers that pandas gives to unnamed columns.
            responses = _names(None, "y", y.shape[1])

        data: Json = {"x": variables, "y": responses, "screen": self.screen}
        further: dict[str, Any] = {}
        if groups is not None:
            data["group"], further[_GROUP] = (
                _GROUP,
                np.unique(np.asarray(groups, str), return_inverse=True)[1],
            )
        if sample_weight is not None:
            data["weights"], further[_WEIGHT] = _WEIGHT, _weights(sample_weight)
        values = np.column_stack([X, y, *further.values()])
        data["file"] = Table("X and y", [*variables, *responses, *further], values)
        self.model_ = train({
            "name": self.name, "data": data, "model": self._candidate(variables),
            "responses": dict.fromkeys(responses, self.response) if self.response else {},
            "validation": self.validation or {}, "limits": self.limits or {},
        }).model  # fmt: skip
        self.n_components_, self.validation_ = self.model_.components, self.model_.manifest.validation
        for warning in self.validation_.warnings:
            if warning.startswith(DECLINED):  # This one cannot wait for `save`: a parameter had no effect.
                warnings.warn(warning, stacklevel=2)
        return self

    def predict(self, X: Any) -> Array:
        """For intervals, T² and Q, call `model_.score(X)`."""
        check_is_fitted(self, "model_")
        predictions = self.model_.score(validate_data(self, X, dtype=float, reset=False)).predictions
        return np.array(predictions[:, 0] if self._flat else predictions)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, and gives the training's warnings, which `fit` spares a search of many fits."""
        check_is_fitted(self, "model_")
        self.model_.save(path)
        for warning in self.validation_.warnings:
            warnings.warn(warning, stacklevel=2)

    def _candidate(self, variables: list[str]) -> Json:
        def table(key: str, value: Any) -> Any:
            if key not in ("metric", "pure", "interferents") or value is None:
                return value
            rows = check_array(np.atleast_2d(value), dtype=float, input_name=key)
            if rows.shape[1] != len(variables):
                raise InputError(f"{key} has {rows.shape[1]} columns, and X has {len(variables)}")
            return Table(key, variables, rows)

        orientation = self.orientation
        if isinstance(orientation, Mapping):
            orientation = {key: table(key, value) for key, value in orientation.items()}
        keys = {key: getattr(self, key) for key in _MODEL_KEYS}
        keys |= {
            "components": self.n_components,
            "orientation": orientation,
            "metric": table("metric", self.metric),
        }
        return {key: value for key, value in keys.items() if value is not None}


def _names(given: Any, letter: str, count: int) -> list[str]:
    if given is None:
        return [letter] if (letter, count) == ("y", 1) else [f"{letter}{i + 1}" for i in range(count)]
    if len(given) != count:
        raise InputError(f"variables has {len(given)} names, and X has {count} columns")
    return [str(name) for name in given]


def _weights(given: Any) -> Array:
    weights: Array = check_array(given, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.ndim != 1 or not weights.any():
        raise InputError("sample_weight must be one weight for each row, and not all zero")
    return weights
