"""A served model's challenger: its calibration and the store's lab values, by its own recipe."""

from monitor.trainer.retraining.challenge import prepare_challenge

__all__ = ["prepare_challenge"]
