"""plsmon: PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.

`train` calibrates a model from a recipe, `load` reads a model file, and a model's `score` takes rows.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.model import Model

__all__ = ["InputError", "load", "train"]


def train(recipe: str | os.PathLike[str] | Mapping[str, Any]) -> "Model":
    """Calibrates the model that a recipe describes. The trainer's warnings become Python warnings.

    The recipe is a file, or a mapping with the same keys, in which a pandas data frame may stand for a data file.
    """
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
