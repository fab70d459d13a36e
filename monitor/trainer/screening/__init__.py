"""Keeps abnormal rows from bending a model or lifting its limits, and says which they were."""
