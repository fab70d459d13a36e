import pytest


@pytest.fixture(scope="session")
def paired(read, tmp_path_factory):
    path = tmp_path_factory.mktemp("references") / "lab.csv"

    def pair(data, references, **options):
        path.write_text(references)
        return read(data, references=str(path), **options)

    return pair
