"""Recipes and sites with many models, and jobs that misbehave. Workers import this too."""

import importlib
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.trainer.work import Prepared
from tests.support.models import peak_spectra, process_rows, recipe, sensors, spectra, write_table


def reactor(folder, seed=0, text="components = 3", name="m"):
    folder.mkdir(exist_ok=True)
    x, y, _ = process_rows(60, seed)
    write_table(folder / "calibration.csv", {"y": y} | sensors(x))
    return recipe(folder, "calibration.csv", ["y"], text, name=name)


def with_many_files(folder):
    """A folder of spectra, references, a test set and unlabelled spectra. The stray file makes a warning."""
    (x, y), axis = peak_spectra(50), 1000 + 2 * np.arange(100)
    for name, rows in ("scans", range(20)), ("later", range(20, 30)):
        (folder / name).mkdir(parents=True)
        for row in rows:
            np.savetxt(folder / name / f"s{row}.csv", np.c_[axis, x[row]], delimiter=",")
    (folder / "scans/notes.txt").write_text("March")
    write_table(folder / "lab.csv", {"id": [f"s{row}" for row in range(30)], "y": y[:30]})
    write_table(folder / "unlabelled.csv", spectra(x[30:]))
    model = 'method = "vodka"\ncomponents = 3\nmetric = "unlabelled.csv"'
    return recipe(folder, "scans", ["y"], model, 'references = "lab.csv"\ntest = "later"')


def job(work, *arguments):
    return partial(Prepared, partial(work, *arguments))


def square(number, progress):
    return number**2


def die(progress):
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(mark, progress):
    if not mark.exists():
        mark.touch()
        die(progress)
    return "survived"


def read(path, progress):
    return path.read_text()


def with_two_blas_threads():
    """By a thread that ends, as threadpoolctl heeds no other while the one that set a limit lives."""
    importlib.import_module("scipy.linalg")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, 2).result()


def forbid(folder):
    """From now on this process can neither open nor list anything in the folder, as if on another machine."""

    def audit(event, arguments):
        if event in ("open", "os.listdir", "os.scandir", "os.mkdir", "sqlite3.connect") and folder in str(
            arguments[0]
        ):
            raise PermissionError(f"no shared disk: {arguments[0]}")

    sys.addaudithook(audit)
