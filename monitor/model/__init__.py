"""A calibrated model: scoring, and its file format."""

from monitor.model.model import Model, load
from monitor.model.scores import Scores

__all__ = ["Model", "Scores", "load"]
