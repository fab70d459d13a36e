"""A folder into which an instrument writes a file for each scan, as a source. It is only ever read."""
