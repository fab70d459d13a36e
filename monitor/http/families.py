"""A family of Prometheus metrics, whose values are read when it is scraped."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from prometheus_client import Metric, generate_latest

Labels = dict[str, str]
Series = Iterable[tuple[Labels, float | None]]
"""A value of None is left out: what is not known must not read as healthy."""


@dataclass(frozen=True)
class Family:
    name: str
    kind: Literal["gauge", "counter"]
    help: str

    def metric(self, series: Series) -> Metric:
        metric = Metric(f"plsmon_{self.name}", self.help, self.kind)
        name = metric.name + "_total" * (self.kind == "counter")
        for labels, value in series:
            if value is not None:
                metric.add_sample(name, labels, float(value))
        return metric


class _Gathered:
    def __init__(self, *metrics: Metric) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def as_text(*metrics: Metric) -> bytes:
    return generate_latest(_Gathered(*metrics))
