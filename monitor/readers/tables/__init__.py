"""Cells to columns with roles: the header, times, ids, text and numbers."""
