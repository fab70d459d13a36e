"""A real Dask cluster on loopback, whose workers are kept from the files."""

import os
import shutil
from contextlib import contextmanager
from unittest.mock import patch

import dask.config
import pytest
from distributed import Client, LocalCluster

from monitor.model import load
from monitor.trainer.fleet import cluster as module
from monitor.trainer.fleet.cluster import connected
from monitor.trainer.fleet.workers import run_all
from monitor.trainer.training import train
from tests.support.fleet import (
    die,
    die_once,
    forbid,
    job,
    reactor,
    read,
    square,
    with_many_files,
    with_two_blas_threads,
)
from tests.support.models import calibrate, process_rows
from tests.support.site import MELTER
from tests.support.tools import free_port, plsmon

pytestmark = [pytest.mark.long, pytest.mark.timeout(400)]


@contextmanager
def local_cluster(workers):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"allowed_failures": 1, "dashboard": False}
    with (
        patch.dict(os.environ),  # Dask sets variables for its workers.
        # Or a worker that is slow to start again would be struck off.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        LocalCluster(
            n_workers=workers, threads_per_worker=2, scheduler_kwargs=scheduler, **loopback
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def address(client, tmp_path):
    client.wait_for_workers(2)
    client.run(forbid, str(tmp_path))
    return client.scheduler.address


def done_by_workers(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_workers_are_indeed_without_the_files(address, tmp_path):
    (tmp_path / "file").touch()
    with connected(address) as cluster:
        [(_, result)] = run_all({0: job(read, tmp_path / "file")}, cluster)
    assert "no shared disk" in result.reason


def test_recipes_give_the_versions_that_they_give_here(client, address, tmp_path, run):
    (wide := tmp_path / "wide").mkdir()
    calibrate(wide, *process_rows(300, width=300)[:2], "components = 3")
    batch = shutil.copytree(MELTER.with_name("batch"), tmp_path / "batch")
    recipes = [with_many_files(tmp_path / "files"), wide / "recipe.toml", batch / "recipe.toml"]
    bad = [reactor(tmp_path / "unfit", text="components = 50"), reactor(tmp_path / "unread")]
    (tmp_path / "unread/calibration.csv").unlink()
    client.run(with_two_blas_threads)
    before = done_by_workers(client)
    rows = run(
        "train", *recipes, *bad, "--cluster", address, "--report", tmp_path / "html", "--json", status=6
    )
    assert done_by_workers(client) == before + 4
    assert [row["outcome"] for row in rows] == ["trained"] * 3 + ["failed"] * 2
    assert "components" in rows[3]["reason"] and "Error" not in rows[3]["reason"]
    assert [load(row["file"]).version for row in rows[:3]] == [train(one).model.version for one in recipes]
    assert load(rows[0]["file"]).manifest.validation.rmsep["y"] < 0.01
    assert len(list((tmp_path / "html").rglob("*.html"))) == 3


def test_one_recipe_prints_what_it_does_here(address, tmp_path, run):
    recipe = reactor(tmp_path)
    assert run("train", recipe, "--json", "--cluster", address) == run("train", recipe, "--json")


def test_retraining_takes_the_stores_data_along(client, address, site, run):
    here = run("retrain", site.config, "--model", "m", "--json")
    assert run("retrain", site.config, "--model", "m", "--json", "--cluster", address) == here
    before = done_by_workers(client)
    rows = run("retrain", site.config, "--all", "--promote", "--cluster", address, "--json")
    assert done_by_workers(client) == before + 3
    assert [row["outcome"] for row in rows] == ["promoted", "too_little_data", "skipped"]
    assert rows[0] == here | {"outcome": "promoted"}
    assert site.serving.version == here["challenger"]


def test_a_worker_with_another_plsmon_computes_nothing(address, monkeypatch):
    monkeypatch.setattr(module, "version", lambda name: "99")
    with connected(address) as cluster:
        [(_, result)] = run_all({0: job(square, 0)}, cluster)
    assert "install plsmon 99 on each" in result.reason


def test_neither_a_killed_worker_nor_a_job_that_kills_each_stops_the_rest(client, tmp_path):
    jobs = {"once": job(die_once, tmp_path / "mark"), "always": job(die)} | {
        i: job(square, i) for i in range(20)
    }
    with connected(client.scheduler.address) as cluster:
        results = dict(run_all(jobs, cluster))
    assert "worker died" in results.pop("always").reason
    assert results == {"once": "survived"} | {i: i * i for i in range(20)}


def test_a_cluster_without_workers_is_given_up(monkeypatch):
    monkeypatch.setattr(module, "PATIENCE", 0.5)
    with local_cluster(0) as client, connected(client.scheduler.address) as cluster:
        results = dict(run_all({i: job(square, i) for i in range(20)}, cluster))
    assert [one.reason.partition(": ")[2] for one in results.values()] == ["the cluster has no workers"] * 20


def test_so_is_one_whose_scheduler_goes():
    with local_cluster(0) as client, dask.config.set({"distributed.comm.timeouts.connect": "3s"}):

        def stop():
            client.cluster.close()
            return job(square, 0)()

        with connected(client.scheduler.address) as cluster:
            results = dict(run_all({0: job(square, 0), 1: stop, 2: job(square, 2)}, cluster))
    assert all("connection to the scheduler is lost" in results[i].reason for i in range(3))


@pytest.mark.parametrize("address", ["", "127.0.0.1", "other://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_an_address_that_is_none(tmp_path, run, address):
    assert "write it like tcp://HOST:8786" in run("train", reactor(tmp_path), "--cluster", address, status=2)


def test_an_address_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    done = plsmon("train", reactor(tmp_path), "--cluster", f"tcp://127.0.0.1:{free_port()}", status=2)
    assert "no Dask scheduler answers" in done.stderr
