"""What a model takes for normal, and a stored sample laid out to compare with it."""

from collections.abc import Iterable

from monitor.core.types import Json
from monitor.messages.records import Sample
from monitor.model import Model
from monitor.model.layout import Mismatch
from monitor.service.web.outline import t2_shadow


def normal_running(model: Model) -> Json:
    planes = [] if model.batches else model.responses  # A forecast has no 2PLS scores.
    return {
        "version": model.version,
        "confidence": model.manifest.confidence,
        "responses": {name: _plane(model, i) for i, name in enumerate(planes)},
        "scores": None if planes else _plane(model, 0),
        "variables": model.layout.names,
        "legend": legend_of(model, model.manifest.legend),
        "axis": model.layout.axis.tolist(),
        "mean": model.scorer.gaps.centre.tolist(),
        "deviation": model.scorer.gaps.scale.tolist(),
    }


def legend_of(model: Model, names: Iterable[str]) -> Json:
    """The unit and the description of those of these names that have any."""
    return {name: one.model_dump() for name in names if (one := model.manifest.legend.get(name))}


def _plane(model: Model, response: int) -> Json:
    has_orthogonal = model.scorer.latent.planes()[:, response, 1].any()

    def points(cloud: str) -> list[list[float | None]]:
        rows = model.arrays[cloud][:, response].tolist()
        return [[related, orthogonal if has_orthogonal else None] for related, orthogonal in rows]

    return {
        "calibration": points("calibration_cloud"),
        "baseline": points("cloud") if model.manifest.baseline else None,
        "t2_shadow": t2_shadow(model, response),
    }


def arranged(model: Model, sample: Sample) -> list[float] | None:
    """In the order of `variables`. None if the sample was for an earlier model, with other variables."""
    try:
        plan = model.layout.plan(len(sample.values), sample.names, sample.axis)
    except Mismatch:
        return None
    values: list[float] = model.readings(sample.values[None], plan)[0][0].tolist()
    return values
