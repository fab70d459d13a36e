"""The shipped files, and running a checker on them."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
"""Where the dev extra puts its programs."""


def read_yaml(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def alert_rules():
    groups = read_yaml("prometheus/rules.yml")["groups"]
    return {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}


def run(*command, **options):
    """What the command printed. It must succeed."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def on_path(*folders):
    """The environment, with this plsmon and these folders first on the path."""
    return os.environ | {"PATH": os.pathsep.join(map(str, (BIN, *folders, os.environ["PATH"])))}
