"""Cross-validation beside ikpls, CPR's search, and memory for tall data: python -m benchmarks.crossval"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import best_seconds
from monitor.core.preprocessing.chain import Chain
from monitor.core.regression.continuum import Continuum
from monitor.core.regression.pls import Nipals
from monitor.core.regression.problem import Problem
from monitor.core.validation.crossval import press
from monitor.core.validation.splits import splits
from monitor.trainer.fitting.methods import AUTO_POWERS

COMPONENTS = 20


def simulated(rows, width):
    """Thirty factors of falling size, and noise."""
    random = np.random.default_rng(0)
    factors = random.normal(size=(rows, 30)) / np.arange(1, 31)
    x = factors @ random.normal(size=(30, width)) + 0.02 * random.normal(size=(rows, width))
    return x + 5, factors @ random.normal(size=(30, 1)) + 0.05 * random.normal(size=(rows, 1))


def ours(x, y, folds, chain, method):
    held = splits(np.arange(len(y)), "venetian", folds)
    return np.sqrt(
        press(Problem(x[:, None], y, chain, "center"), method, held, COMPONENTS).sum(axis=0) / len(y)
    )


def squares(measured, predicted):
    return ((predicted - measured) ** 2).sum(axis=(1, 2))


def ikpls_ways(x, y, folds):
    from ikpls.fast_cross_validation.numpy import PLS as FastPLS
    from ikpls.numpy import PLS

    def way(kind, algorithm, jobs):
        def run():
            with contextlib.redirect_stdout(io.StringIO()):
                found = kind(algorithm=algorithm, scale_X=False, scale_Y=False).cross_validate(
                    x, y, COMPONENTS, np.arange(len(y)) % folds, squares, n_jobs=jobs, verbose=0
                )
            return np.sqrt(sum(found.values()) / len(y))

        return run

    # The second algorithm forms X'X for each fold, which for wide data takes minutes.
    algorithms = (1, 2) if len(x) > x.shape[1] else (1,)
    return {
        (kind, a, jobs): way(kind, a, jobs) for kind in (PLS, FastPLS) for a in algorithms for jobs in (1, 2)
    }


def against_ikpls():
    print("| Data | Best of ikpls, s | plsmon, s | Times as fast |\n|---|---|---|---|")
    for rows, width, folds in ((210, 2651, 10), (210, 2651, 210), (2000, 1000, 10), (100_000, 50, 10)):
        x, y = simulated(rows, width)
        ways, chain = ikpls_ways(x, y, folds), Chain([f"c{j}" for j in range(width)], [])
        trial = best_seconds(ways, rounds=2)
        peer = ways[min(trial, key=trial.get)]

        def own(x=x, y=y, folds=folds, chain=chain):
            return ours(x, y, folds, chain, Nipals())[0, :, 0]

        np.testing.assert_allclose(own(), peer(), rtol=1e-6)
        best, mine = best_seconds({"peer": peer, "own": own}, rounds=7).values()
        scheme = "leave one out" if folds == rows else f"{folds} folds"
        print(f"| {rows} x {width}, {scheme} | {best:.3f} | {mine:.4f} | {best / mine:.1f} |")


def powers():
    from ikpls.numpy import PLS

    x, y = simulated(210, 2651)

    def on_powered_matrices():
        """One SVD a fold here too; then the powered matrix is formed and given to ikpls."""
        sums = np.zeros((len(AUTO_POWERS), COMPONENTS))
        for held in splits(np.arange(len(y)), "venetian", 10):
            train, known = np.delete(x, held, axis=0), np.delete(y, held, axis=0)
            u, s, vt = np.linalg.svd(train - train.mean(axis=0), full_matrices=False)
            u, s, vt = u[:, :-1], s[:-1], vt[:-1]
            new = (x[held] - train.mean(axis=0)) @ vt.T / s
            for i, power in enumerate(AUTO_POWERS):
                powered = (s / s[0])[:, None] ** power * vt
                pls = PLS(algorithm=1, scale_X=False, scale_Y=False).fit(u @ powered, known, COMPONENTS)
                sums[i] += squares(y[held], pls.predict(new @ powered))
        return np.sqrt(sums / len(y))

    def own():
        return ours(x, y, 10, Chain([f"c{j}" for j in range(x.shape[1])], []), Continuum(AUTO_POWERS))[
            :, :, 0
        ]

    # At high powers the powered matrix loses its small directions to rounding, so only the first are compared.
    np.testing.assert_allclose(own()[:, :3], on_powered_matrices()[:, :3], rtol=1e-5)
    best, mine = best_seconds({"peer": on_powered_matrices, "own": own}, rounds=2).values()
    print(
        f"CPR, 21 powers: PLS on each powered matrix {best:.2f} s, plsmon {mine:.3f} s: {best / mine:.1f} times as fast"
    )


def memory():
    x, y = simulated(10_000, 50)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(rows := io.StringIO(), np.hstack([y, x]), "%.6f", ",")
        with (folder / "data.csv").open("w") as file:
            file.write(",".join(["y", *(f"c{j}" for j in range(50))]) + "\n")
            file.writelines([rows.getvalue()] * 100)
        (folder / "recipe.toml").write_text('name = "m"\n[data]\nfile = "data.csv"\ny = ["y"]\n')
        peak = "print([l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')][0])"
        start = time.perf_counter()
        kilobytes = subprocess.check_output(
            [sys.executable, "-c", f"import monitor; monitor.train('recipe.toml'); {peak}"], cwd=folder
        )
        seconds = time.perf_counter() - start
    ratio = int(kilobytes) * 1024 / 4e8
    print(f"1,000,000 x 50 from CSV: {seconds:.0f} s, peak memory {ratio:.2f} times the data's 400 MB")


if __name__ == "__main__":
    against_ikpls()
    powers()
    memory()
