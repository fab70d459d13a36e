"""One stream's logic: samples in, results and events out. No I/O, and no clock of its own."""

from monitor.stream import formats
from monitor.stream.drift import preload
from monitor.stream.scoring import process
from monitor.stream.settings import StreamSettings
from monitor.stream.stream import Stream

__all__ = ["REASONS", "Stream", "StreamSettings", "preload", "process"]

REASONS = formats.REASONS | {
    "unknown_variables": "None of the sample's names is one of the model's variables.",
    "axis_range": "The spectrum does not cover the model's range of wavelengths.",
    "too_many_missing": "More of the model's variables are missing than max_missing allows.",
    "not_computable": "The values are so large, or the spectrum so flat, that no finite result exists.",
    "lab_unmatched": "No stored sample has the lab value's id, or lies near enough to its time.",
    "lab_unknown_response": "No model of the stream predicts what the lab value names.",
}
