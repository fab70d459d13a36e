"""Choosing a model, fitting it, and setting its limits."""
