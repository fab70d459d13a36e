"""HTTP: the live page, its JSON API and the metrics."""
