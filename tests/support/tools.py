"""Real programs for tests: finding them, free ports, and running plsmon."""

import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

PLSMON = [sys.executable, "-m", "monitor.cli"]


def tool(name):
    """The path of a system program. Without it the test is skipped, or in CI fails."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def plsmon(*arguments, status=0, cwd=None):
    """Runs the command, and checks its exit status and that it showed no traceback."""
    done = subprocess.run([*PLSMON, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done
