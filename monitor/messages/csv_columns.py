"""Results and rejections as the columns of a table."""

from monitor.core.types import Json
from monitor.messages.records import Rejection
from monitor.model import Model

_NOTES = ("late", "aligned", "warming_up")


class Columns:
    def __init__(self, model: Model, corrected: bool) -> None:
        self._fields = ["value", "low", "high", "y_related", "y_orthogonal", "reconstructed"] + [
            "raw"
        ] * corrected
        self._checks = ["t2", "q"] + ["d2"] * bool(model.manifest.d2)
        self._scores = model.scorer.latent.projection.shape[1]
        self.header = [
            "id",
            "time",
            *(
                name if field == "value" else f"{name}_{field}"
                for name in model.responses
                for field in self._fields
            ),
            *(check + part for check in self._checks for part in ("", "_limit", "_flag")),
            *("missing", "trusted", "extrapolating", "alarms", "failed_sensor", "leading", "notes"),
            *(f"score_{i + 1}" for i in range(self._scores)),
            *("rejected", "message"),
        ]

    def result(self, result: Json) -> list[object]:
        return [
            result["id"],
            result["time"],
            *(
                prediction.get(field)
                for prediction in result["predictions"].values()
                for field in self._fields
            ),
            *(result[check][part] for check in self._checks for part in ("value", "limit", "flag")),
            *(result["missing"], result["trusted"], result["extrapolating"], " ".join(result["alarms"])),
            result.get("failed_sensor"),
            " / ".join(item["variable"] for item in result.get("contributions", [])[:3]),
            " ".join(note for note in _NOTES if note in result),
            *(result["scores"] or [None] * self._scores),
            *(None, None),
        ]

    def rejection(self, rejection: Rejection) -> list[object]:
        return [rejection.id, *[None] * (len(self.header) - 3), rejection.reason, rejection.message]
