"""This machine's cores, with jobs that fail and workers that die."""

import pytest

from monitor.trainer.fleet.workers import Failure, run_all
from tests.support.fleet import die, die_once, job, read, square

pytestmark = pytest.mark.long


def test_neither_a_bad_job_nor_a_death_stops_the_rest(tmp_path):
    odd = {"once": job(die_once, tmp_path / "mark"), "always": job(die)}
    odd |= {"file": job(read, tmp_path / "none"), "bug": job(square, "text")}
    found = list(run_all({0: job(square, 0)} | odd | {i: job(square, i) for i in range(1, 20)}))
    results = dict(found)
    assert len(found) == len(results) == 24
    assert [results[i] for i in range(20)] == [i * i for i in range(20)]
    assert results["once"] == "survived"
    assert "worker died" in results["always"].reason
    assert results["file"] == Failure(f"{tmp_path / 'none'}: No such file or directory")
    assert results["bug"].reason.startswith("TypeError")


def test_with_one_core_a_death_does_not_take_the_command_with_it(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    results = dict(run_all({"always": job(die), 3: job(square, 3)}))
    assert results[3] == 9 and isinstance(results["always"], Failure)
