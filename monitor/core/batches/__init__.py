"""The mathematics of batches: their normal path, their limits, and the forecast of their final quality."""
