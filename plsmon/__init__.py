"""PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.

`train` calibrates a model from a recipe, `load` reads a model file, and a model's `score` takes rows.
These are the public names. The code behind them lies in the package `monitor`.
"""

from monitor import InputError, load, train

__all__ = ["InputError", "load", "train"]
