"""Many trainings at once, on this machine's cores or on a Dask cluster. Workers compute, and write no model."""
