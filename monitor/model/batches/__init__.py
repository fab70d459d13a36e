"""Following a batch along its path: where each row lies, how far off the path it is, and the forecast."""
