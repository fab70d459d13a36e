"""Files in, one table type out."""
