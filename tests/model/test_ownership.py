"""A command under sudo leaves nothing that the service's user cannot change."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from monitor.cli.lifecycle import history
from monitor.model import load
from monitor.model.versions import Versions
from tests.support.plant import write_config

USER = GROUP = 54321


@contextmanager
def as_the_service():
    os.setegid(GROUP)
    os.seteuid(USER)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
@pytest.mark.parametrize(
    ("folder_owner", "folder_mode", "model_owner"), [(USER, 0o750, USER), (0, 0o770, 0), (USER, 0o750, 0)]
)
def test_the_service_user_can_retrain_and_roll_back_after_root(
    models, strict_umask, folder_owner, folder_mode, model_owner
):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        models["level"].save(file := folder / "level.plsm")
        models["renewed"].save(folder / "new.plsm")
        for path, owner, mode in (folder, folder_owner, folder_mode), (file, model_owner, 0o640):
            os.chown(path, owner, GROUP)
            path.chmod(mode)
        versions = Versions(file)
        history(write_config(folder, "mqtt://127.0.0.1:1"))
        with versions.lock("retrain"):
            versions.promote(folder / "new.plsm", "as root")
        with as_the_service(), versions.lock("retrain"):
            assert load(file).version == models["renewed"].version
            models["level"].save(versions.challenger)
            versions.roll_back("as the service")
        assert load(file).version == models["level"].version
        assert not any(path.stat().st_mode & 0o007 for path in (versions.folder, file))


@pytest.fixture
def strict_umask():
    before = os.umask(0o077)
    yield
    os.umask(before)
