"""plsmon: PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.

`train` calibrates a model from a recipe, `load` reads a model file, and a model's `score` takes rows.
"""

import os
from typing import TYPE_CHECKING

from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.model import Model

__all__ = ["InputError", "load", "train"]


def train(recipe: str | os.PathLike[str]) -> "Model":
    """Calibrates the model that a recipe file describes. The trainer's warnings become Python warnings."""
    import warnings

    from monitor.trainer import training

    done = training.train(recipe)
    for warning in done.summary.warnings:
        warnings.warn(warning, stacklevel=2)
    return done.model


def load(path: str | os.PathLike[str]) -> "Model":
    """Reads a .plsm file."""
    from monitor import model

    return model.load(path)
