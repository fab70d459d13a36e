"""VODKA (Boulet and others 2013): PLS that starts from a chosen vector r in place of X'y."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.errors import InputError
from monitor.core.regression.continuum import one_response, unit_columns
from monitor.core.regression.method import Method, canonical, span, without
from monitor.core.types import Array

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "y": lambda y: y,
    "y2": np.square,
    "exp": lambda y: np.exp(y - y.max()),
    "sqrt": np.sqrt,
    "log": np.log,
}


@dataclass(frozen=True)
class Vodka(Method):
    """r is X'g(y), or with `pure` the net analyte signal."""

    function: str = "y"
    pure: Array | None = None
    interferents: Array | None = None
    components: int | None = None
    """If set, the interferents are analyte-free samples, and this many of their components are used."""
    unlabelled: Array | None = None
    """Spectra U that join X, both in the metric and in the X'X of the loop.

    The paper suggests them for the metric alone. The loadings then stay in the row space of X, and with fewer rows
    than channels U (X'X + U'U)⁺ X' = 0: every spectrum like those of U would be predicted as the mean.
    """

    @property
    def rotatable(self) -> bool:  # type: ignore[override]
        return self.pure is None and self.unlabelled is None

    def targets(self, y: Array) -> Array:
        if (self.function == "log" and y.min() <= 0) or (self.function == "sqrt" and y.min() < 0):
            raise InputError(f"orientation {self.function} needs a positive response, and it has {y.min():g}")
        return np.hstack([y, _FUNCTIONS[self.function](y)])

    def within(self, prepare: Callable[[Array], Array]) -> Method:
        # U is centred on its own mean: its offset from X would count as variation, and use up components.
        more = None if self.unlabelled is None else prepare(self.unlabelled)
        return replace(
            self,
            pure=None if self.pure is None else prepare(self.pure),
            interferents=None if self.interferents is None else prepare(self.interferents),
            unlabelled=None if more is None else more - more.mean(axis=0),
        )

    def _orientation(self, x: Array, y: Array) -> Array:
        if self.pure is None:
            return x.T @ y[:, -1]
        pure = self.pure.mean(axis=0)
        if self.interferents is None:
            return np.asarray(pure)
        if self.components:
            net = without(pure, canonical(self.interferents)[2][:, : self.components])
        else:
            net = without(pure, span(self.interferents.T))
        if np.linalg.norm(net) <= 1e-9 * np.linalg.norm(pure):
            raise InputError("the interferents explain the pure spectrum wholly: no net signal is left")
        return net

    def projection(self, x: Array, y: Array, count: int) -> Array:
        # In the coordinates S⁻¹V' the metric is the identity, and X'X is S².
        _, s, v = canonical(x if self.unlabelled is None else np.vstack([x, self.unlabelled]))
        rho = self._orientation(x, y) @ v / s
        count = min(count, len(s) if self.unlabelled is None else len(canonical(x)[1]))
        return unit_columns((v / s) @ one_response(lambda rest: rest * s**2, rho[None], count)[0].T)
