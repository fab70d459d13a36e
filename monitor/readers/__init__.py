"""Files in, one table type out."""

from monitor.readers.files import read_table
from monitor.readers.settings import load_settings, validate_settings
from monitor.readers.table import ReadOptions, Table
from monitor.readers.writing import write_csv

__all__ = ["ReadOptions", "Table", "load_settings", "read_table", "validate_settings", "write_csv"]
