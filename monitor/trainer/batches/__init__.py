"""Calibration with `[batch]`: from whole batches to their path, limits and forecast."""
