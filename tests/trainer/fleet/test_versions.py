"""A version depends on the recipe and its data, not on threads or folders."""

import shutil

from threadpoolctl import threadpool_limits

from monitor.trainer.training import train
from tests.support.fleet import with_many_files
from tests.support.models import calibrate, process_rows


def test_blas_threads_do_not_change_it(tmp_path):
    x, y, _ = process_rows(300, width=300)
    with threadpool_limits(1):
        alone = calibrate(tmp_path, x, y, "components = 3\n[validation]\nfolds = 2").model
    with threadpool_limits(2):
        assert train(tmp_path / "recipe.toml").model.version == alone.version


def test_nor_does_the_folder_that_its_warnings_would_name(tmp_path, monkeypatch):
    here = train(with_many_files(tmp_path / "a"))
    assert any(one.startswith("scans: ") and "notes.txt" in one for one in here.summary.warnings)
    monkeypatch.chdir(shutil.copytree(tmp_path / "a", tmp_path / "b"))
    assert train("recipe.toml").model.version == here.model.version
