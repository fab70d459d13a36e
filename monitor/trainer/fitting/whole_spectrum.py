"""The Q on the whole spectrum, for a crop that watches, and the one limit that it shares with the model's own Q."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.limits.whole_spectrum import WholeSpectrum
from monitor.core.regression.pls import Nipals
from monitor.core.types import Array, Index
from monitor.model.manifest import Limit
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.fit import Measured
from monitor.trainer.fitting.limits import Judged, limits_of
from monitor.trainer.fitting.normal import above_limit, limit_of
from monitor.trainer.fitting.pca import principal_components
from monitor.trainer.fitting.search import search
from monitor.trainer.recipe import Candidate, Limits


@dataclass(frozen=True)
class JointQ:
    whole: WholeSpectrum
    factor: float
    """What the whole spectrum's Q was multiplied by."""
    limit: Limit
    false_alarms: float


def untuned(entry: Entry, splits: list[Index], responses: int) -> Entry:
    """The model that the same rows give without any steps, with its components settled."""
    own, chain = entry.problem, entry.problem.chain.raw()
    plain = Entry(
        Candidate(scale=own.scale, preprocess=chain.steps),
        Nipals() if responses else entry.method,
        replace(own, windows=own.windows[:, :1], y=own.y[:, :responses], chain=chain),
    )
    found = search([plain], splits, responses) if responses else principal_components(plain, splits)
    return found.chosen([plain])


def joint_q(
    whole: WholeSpectrum, held_out: tuple[Array, Array], floors: tuple[float, float], confidence: float
) -> JointQ:
    """From the model's own Q and the whole spectrum's, on normal rows. Each takes half of the false alarms."""
    half, parts = (1 + confidence) / 2, list(zip(held_out, floors, strict=True))
    own, other = (limit_of(values, half, floor).value for values, floor in parts)
    flagged = np.max([above_limit(values, half, floor) for values, floor in parts], axis=0)
    return _joined(whole, held_out, own, other, float(flagged.mean()))


def _joined(whole: WholeSpectrum, q: tuple[Array, Array], own: float, other: float, rate: float) -> JointQ:
    larger = np.maximum(q[0], q[1] * own / other)
    limit = Limit(value=own, mean=float(larger.mean()), deviation=float(larger.std(ddof=1)))
    return JointQ(whole.magnified(own / other), own / other, limit, rate)


def watched(done: Calibration, own: Judged, plain: Judged, settings: Limits) -> tuple[Calibration, JointQ]:
    """The calibration with the larger Q in its rows' statistics. `plain` is the untuned model's."""
    latent, counted = plain.fit.latent, own.normal[own.held.rows]
    centre = latent.centre + plain.region.centre / np.where(latent.weight > 0, latent.weight, np.inf)
    whole = WholeSpectrum(centre, latent.weight, latent.projection, latent.loadings)
    held_out = own.held.statistics["q"][counted], plain.held.statistics["q"][counted]
    if settings.method == "cv":
        joint = joint_q(whole, held_out, (own.q_floor, plain.q_floor), settings.confidence)
    else:
        half = settings.model_copy(update={"confidence": (1 + settings.confidence) / 2})
        first, second = (
            limits_of(one.fit, replace(one, normal=own.normal), one.entry.problem, half)[0]["q"].value
            for one in (own, plain)
        )
        rate = float(((held_out[0] > first) | (held_out[1] > second)).mean())
        joint = _joined(whole, held_out, first, second, rate)

    def with_larger(rows: Measured, q: Array) -> Measured:
        return replace(rows, statistics=rows.statistics | {"q": np.maximum(rows.statistics["q"], q)})

    fitted = with_larger(done.fitted, joint.whole.q(plain.entry.problem.x))
    held = with_larger(done.held_out, joint.factor * plain.held.statistics["q"])
    return replace(done, fitted=fitted, held_out=held), joint
