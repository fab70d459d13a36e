"""Bytes to cells: a file for each kind of data file."""
