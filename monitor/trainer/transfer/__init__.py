"""Moves a model to another instrument or probe, from standards that were measured on both."""
