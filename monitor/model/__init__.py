"""A calibrated model: scoring, and its file format."""
