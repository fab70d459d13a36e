"""Splitting rows, cross-validating on the splits, and the figures of merit."""
