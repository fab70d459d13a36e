"""A batch model on a stream: which batch runs, how far it has come, and how it went."""
