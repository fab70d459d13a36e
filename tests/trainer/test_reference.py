"""Values from R's pls, SIMCA-P and independent scripts, on public data."""

import numpy as np
import pytest

from monitor.readers import read_table
from monitor.trainer.training import train
from tests.support.models import recipe, run, stream_of


@pytest.fixture
def gasoline(data, tmp_path):
    def trained(text):
        test = f'test = "{data / "gasoline/test.csv"}"'
        return train(recipe(tmp_path, data / "gasoline/train.csv", ["octane"], text, test))

    return trained


def test_pls_errors_equal_those_in_the_manual_of_r_pls(gasoline):
    summary = gasoline('components = 3\n[validation]\nscheme = "loo"').summary
    curves = summary.by_component
    assert curves["rmsep"]["octane"][:5] == pytest.approx([1.1696, 0.2445, 0.2341, 0.3287, 0.2780], abs=5e-5)
    assert curves["rmsecv"]["octane"][:3] == pytest.approx([1.357, 0.2966, 0.2524], rel=3e-4)
    assert (summary.rmsep["octane"], summary.rmsecv["octane"]) == pytest.approx((0.2341, 0.2524), abs=5e-5)


@pytest.mark.parametrize(("method", "q"), [("pls", 0.0350850), ("opls", 0.0350850), ("2pls", 0.0349708)])
def test_the_first_test_row(gasoline, method, q):
    found = gasoline(f'method = "{method}"\ncomponents = 3').test.scores
    values = [found.predictions[0, 0], found.y_related[0, 0], found.y_orthogonal[0, 0]]
    assert values == pytest.approx([87.949065, 0.479111, -0.274419], abs=1e-6)
    assert found.q[0] == pytest.approx(q, abs=1e-7)
    assert found.t2[0] == pytest.approx(0.479111**2 + 0.274419**2 if method == "2pls" else 0.305223, abs=2e-6)


@pytest.mark.parametrize(
    ("text", "rmsep"),
    [
        ('method = "cpr"\npower = 0.25', 0.553727),
        ('method = "cpr"\npower = 0.5', 0.244664),
        ('method = "cpr"\npower = 2', 0.321571),
        ('method = "cpr"\npower = 4', 0.422161),
        ('method = "vodka"\norientation = "y2"', 0.234781),
        ('method = "vodka"\norientation = "log"', 0.233428),
        ('method = "vodka"\norientation = "exp"', 0.266904),
    ],
)
def test_cpr_and_vodka(gasoline, text, rmsep):
    assert gasoline(f"components = 3\n{text}").summary.rmsep["octane"] == pytest.approx(rmsep, abs=1e-6)


def test_opls_scores_equal_simca(data, tmp_path):
    folder = data / "opls_simca"
    done = train(
        recipe(tmp_path, folder / "data.csv", ["Y"], 'method = "opls"\ncomponents = 5\nscale = "auto"')
    )
    ours, theirs = (
        done.model.score(done.data.x).scores[:, 0],
        np.loadtxt(folder / "simca_pred_scores.csv", skiprows=1),
    )
    np.testing.assert_allclose(ours * np.sign(ours @ theirs), theirs, atol=2e-4)


def test_withholding_a_tenth_of_gasoline_hardly_shifts_the_predictions(gasoline):
    done = gasoline("components = 3")
    x = np.tile(done.test.windows[:, 0], (5, 1))
    gaps = np.random.default_rng(0).random(x.shape) < 0.1
    shift = done.model.score(np.where(gaps, np.nan, x)).predictions - done.model.score(x).predictions
    assert np.sqrt((shift**2).mean()) <= 0.05


def test_kamyr_trains_and_scores_with_its_gaps(data, tmp_path):
    path = data / "kamyr/data.csv"
    done = train(recipe(tmp_path, path, ["Y-Kappa"], 'scale = "auto"'))
    found = [
        result for _, outcome in run(stream_of(done.model), read_table(path)) for result in outcome.results
    ]
    gaps = np.isnan(done.data.x).sum(axis=1)
    assert [result.missing for result in found] == gaps[gaps <= 0.2 * 9].tolist()
    assert gaps.sum() > 40 and done.summary.q2["Y-Kappa"] > 0


def test_tennessee_eastman(data, tmp_path):
    folder, x = (
        data / "tennessee_eastman",
        [f"XMEAS_{i}" for i in range(1, 23)] + [f"XMV_{i}" for i in range(1, 12)],
    )
    text = 'components = 6\nscale = "auto"\n[validation]\nfolds = 5\n[limits]\nd2 = { lags = 1, smoothing = 0.3 }'
    model = train(recipe(tmp_path, folder / "d00.csv", ["XMEAS_35"], text, f"x = {x}")).model
    outcomes = [outcome for _, outcome in run(stream_of(model), read_table(folder / "d00_te.csv"))]
    assert np.mean([bool(outcome.results[0].d2.flag) for outcome in outcomes]) <= 0.01
    events = [(e.event, e.kind) for outcome in outcomes for e in outcome.events]
    assert events.count(("alarm_raised", "residual")) <= 1
    faults = [read_table(folder / f"d{fault:02}_te.csv") for fault in range(1, 22)]
    flags = [
        model.score(dict(zip(table.names, table.values.T, strict=True))).d2_flag[160:] for table in faults
    ]
    assert np.mean(flags) >= 0.835
