"""Reading text or bytes as if from a file."""

import pytest

from monitor.readers import ReadOptions, read_table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("read")

    def read(content, name="data.csv", **options):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options))

    return read
