"""From a recipe's candidate to the method in core that it names."""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.core.preprocessing.steps import Filter, Step
from monitor.core.regression.continuum import Continuum, Pcr
from monitor.core.regression.method import Basis, Method
from monitor.core.regression.orthogonal import Opls, filtered
from monitor.core.regression.pls import Nipals, Simpls
from monitor.core.regression.problem import Fold
from monitor.core.regression.twopls import compressed
from monitor.core.regression.vodka import Vodka
from monitor.core.types import Array
from monitor.trainer.recipe import Candidate, NetSignal

AUTO_POWERS = (2.0 ** np.linspace(-2.5, 2.5, 21)).round(4).tolist()
_PLAIN: dict[str, Method] = {
    "pls": Nipals(),
    "2pls": Nipals(),
    "simpls": Simpls(),
    "canonical": Continuum([1]),
    "opls": Opls(),
    "pcr": Pcr(),
    "pca": Pcr(),
}


def powers(candidate: Candidate) -> list[float]:
    power = candidate.power
    return power if isinstance(power, list) else [power] if isinstance(power, float | int) else AUTO_POWERS


def method_of(candidate: Candidate, responses: int, spectra: Callable[[str], Array]) -> Method:
    """`spectra` gives the raw rows of a file that the candidate names."""
    if candidate.method == "cpr":
        method: Method = Continuum(powers(candidate))
    elif candidate.method == "vodka":
        unlabelled, start = spectra(candidate.metric) if candidate.metric else None, candidate.orientation
        if isinstance(start, NetSignal):
            interferents = spectra(start.interferents) if start.interferents else None
            method = Vodka("y", spectra(start.pure), interferents, start.components, unlabelled)
        else:
            method = Vodka(start or "y2", unlabelled=unlabelled)
    else:
        method = _PLAIN[candidate.method]
    return filtered(method, [step for step in candidate.preprocess if isinstance(step, Filter)], responses)


def monitored(candidate: Candidate, basis: Basis, fold: Fold) -> Basis:
    """The scores that T² and Q are taken on: the method's own, or for 2pls the plane that they compress to."""
    if candidate.method != "2pls":
        return basis
    return compressed(basis, fold.x, fold.y, candidate.factorisation != "orthogonal_loadings")


def describe(candidate: Candidate) -> str:
    words: list[str] = [candidate.method]
    if isinstance(candidate.orientation, str | NetSignal):
        words.append(
            candidate.orientation if isinstance(candidate.orientation, str) else "net analyte signal"
        )
    if candidate.scale != "center":
        words.append(f"{candidate.scale} scaling")
    if candidate.scale_y not in (None, candidate.scale):
        words.append(f"{candidate.scale_y} scaling of Y")
    return ", ".join(filter(None, [*words, describe_steps(candidate.preprocess)]))


def describe_steps(steps: Sequence[Step]) -> str:
    words = []
    for step in steps:
        keys = step.model_dump(mode="json", exclude={"step", "watch"}, exclude_defaults=True)
        shown = " ".join(f"{key}={f'{v:g}' if isinstance(v, float) else v}" for key, v in keys.items())
        words.append(f"{step.step}({shown})" if shown else step.step)
    return ", ".join(words)
