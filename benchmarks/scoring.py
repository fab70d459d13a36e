"""Scoring one fermentation spectrum, beside chemotools with scikit-learn: python -m benchmarks.scoring"""

from pathlib import Path

import numpy as np
from chemotools.baseline import LinearCorrection
from chemotools.derivative import SavitzkyGolay
from chemotools.feature_selection import RangeCut
from sklearn.cross_decomposition import PLSRegression
from sklearn.pipeline import make_pipeline

from benchmarks.timing import best_seconds
from monitor.readers import read_table
from monitor.trainer.training import train

EXAMPLE = Path(__file__).parents[1] / "models" / "fermentation"

done = train(EXAMPLE / "recipe.toml")
spectrum = read_table(EXAMPLE / "run.csv.xz").values[800]
axis = np.array(done.data.variables, float)
# RangeCut leaves its end point out.
steps = make_pipeline(RangeCut(950, axis[axis > 1500][0], axis), LinearCorrection(), SavitzkyGolay(15, 2, 1))
x = steps.fit_transform(done.data.x)
pls, mean = PLSRegression(6, scale=False).fit(x, done.data.y), x.mean(axis=0)
variances = pls.x_scores_.var(axis=0, ddof=1)


def peer():
    row = steps.transform(spectrum[None])
    scores = pls.transform(row)
    return (
        pls.predict(row).item(),
        (scores**2 / variances).sum(),
        ((row - mean - scores @ pls.x_loadings_.T) ** 2).sum(),
    )


def ours():
    scores = done.model.score(spectrum)
    return scores.predictions.item(), scores.t2.item(), scores.q.item()


np.testing.assert_allclose(ours(), peer(), rtol=1e-8)
seconds = best_seconds({"peer": peer, "ours": ours}, rounds=100, calls=50)
print(
    f"chemotools with scikit-learn {seconds['peer'] * 1e6:.0f} us, plsmon {seconds['ours'] * 1e6:.1f} us: ",
    end="",
)
print(f"{seconds['peer'] / seconds['ours']:.1f} times as fast")
