"""One stream's logic: samples in, results and events out. No I/O, and no clock of its own."""
