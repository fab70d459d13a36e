"""`plsmon inspect` on a data file, and the encoding of what commands print."""

import json
import os
import subprocess

from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.cli.reading import read_options
from tests.support.tools import PLSMON

MINUTES = [0, 1, 2, 3, 45, 46]
CONTENT = "time,Łódź,lot,900,902,904\n" + "".join(f"14/03/2026 08:{m:02},{m}.5,7,,2,{m}\n" for m in MINUTES)


def test_it_shows_the_roles_the_period_and_the_gaps(tmp_path):
    (file := tmp_path / "run.csv").write_text(CONTENT, "utf-8")
    words = ["inspect", str(file), "--read", "timezone=Europe/Oslo"]
    found = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert [(one["role"], one["missing"]) for one in found["columns"][:4]] == [
        ("time", None), ("variable", 0), ("batch", None), ("wavelength", 6),
    ]  # fmt: skip
    assert (found["rows"], found["period"]["step"], found["period"]["gap_count"]) == (6, 60, 1)
    shown = CliRunner().invoke(app, words).stdout
    assert "2026-03-14T07:03:00Z to 2026-03-14T07:45:00Z (0:42:00)" in shown
    assert "900 to 904  wavelength  3 points of a spectrum; 6 missing" in shown


def test_output_is_utf8_whatever_the_console_s_encoding(tmp_path):
    (file := tmp_path / "run.csv").write_text(CONTENT, "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Łódź".encode() in subprocess.check_output([*PLSMON, "inspect", file], env=environment)


def test_lists_and_tables_can_be_passed_as_a_recipe_spells_them():
    options = read_options(["pair={ dead_time = 5 }", "pair.average=60", "missing=[-1, 0]", "missing=9"])
    assert (options.pair.dead_time, options.pair.average, options.missing) == (5, 60, [-1, 0, 9])
