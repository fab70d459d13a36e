"""Files in, one table type out."""

from monitor.readers.csv_output import write_csv
from monitor.readers.files import read_table
from monitor.readers.table import ReadOptions, Table
from monitor.readers.toml_files import load_settings, validate_settings

__all__ = ["ReadOptions", "Table", "load_settings", "read_table", "validate_settings", "write_csv"]
