import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cross_decomposition import PLSRegression

from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.steps import Msc
from monitor.core.regression.pls import Nipals, Simpls
from monitor.core.regression.problem import Problem
from monitor.core.validation.crossval import as_good_as_best, press
from monitor.core.validation.splits import bootstrap, numbered, permutation, splits

GROUPS = st.lists(st.integers(0, 9), min_size=4, max_size=40).filter(lambda g: len(set(g)) > 1)


def refitted(x, y, held, count, scale, prepare=lambda train, rows: rows):
    sums = []
    for rows in held:
        train, known = np.delete(x, rows, axis=0), np.delete(y, rows, axis=0)
        peers = [
            PLSRegression(a, scale=scale, tol=1e-24, max_iter=5000).fit(prepare(train, train), known)
            for a in range(1, count + 1)
        ]
        sums.append([((peer.predict(prepare(train, x[rows])) - y[rows]) ** 2).sum(axis=0) for peer in peers])
    return sums


@pytest.mark.parametrize(("rows", "width"), [(24, 70), (60, 8), (2100, 8)])
@pytest.mark.parametrize("responses", [1, 2])
@pytest.mark.parametrize("scale", ["center", "auto"])
def test_every_route_gives_the_errors_of_refitting_scikit_learn(rows, width, responses, scale):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, width)) @ random.normal(size=(width, width)) + 1000
    y = x[:, :responses] + random.normal(size=(rows, responses))
    held = splits(np.arange(rows), "random", 4)
    problem = Problem(x[:, None], y, Chain([f"c{j}" for j in range(width)], []), scale)
    found = press(problem, Nipals(), held, 4)[:, 0]
    np.testing.assert_allclose(found, refitted(x, y, held, 4, scale == "auto"), rtol=1e-7)


def test_the_scatter_reference_is_fitted_inside_each_fold():
    random = np.random.default_rng(0)
    x, y = np.sin(np.arange(30) / 3) + 0.5 * random.normal(size=(12, 30)), random.normal(size=(12, 1))

    def msc(train, rows):
        slope, offset = np.polyfit(train.mean(axis=0), rows.T, 1)
        return (rows - offset[:, None]) / slope[:, None]

    held = splits(np.arange(12), "contiguous", 3)
    problem = Problem(x[:, None], y, Chain([str(100 + j) for j in range(30)], [Msc(step="msc")]), "center")
    np.testing.assert_allclose(press(problem, Simpls(), held, 2)[:, 0], refitted(x, y, held, 2, False, msc))


@pytest.mark.parametrize("rows", [30, 2400])
def test_components_past_the_rank_change_nothing(rows):
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, 3)) @ random.normal(size=(3, 40)) + 7
    y = x[:, :1] + random.normal(size=(rows, 1))
    for scale in "center", "auto":
        problem = Problem(x[:, None], y, Chain([f"c{j}" for j in range(40)], []), scale)
        sums = press(problem, Nipals(), splits(np.arange(rows), "venetian", 5), 8).sum(axis=0)[0, :, 0]
        np.testing.assert_allclose(sums[3:], sums[2], rtol=1e-7)


@given(GROUPS, st.sampled_from(["venetian", "contiguous", "random", "loo"]), st.integers(2, 12))
def test_splits_hold_each_row_out_once_a_round_and_keep_groups_whole(groups, scheme, folds):
    groups = numbered(np.array(groups))
    held = splits(groups, scheme, folds, repeats=3)
    assert set(np.bincount(np.concatenate(held))) == {3 if scheme == "random" else 1}
    for rows in held:
        assert len(rows) and not set(groups[rows]) & set(np.delete(groups, rows))


def test_the_shapes_of_venetian_and_contiguous_splits():
    assert [list(rows) for rows in splits(np.arange(5), "venetian", 2)] == [[0, 2, 4], [1, 3]]
    assert [list(rows) for rows in splits(np.arange(5), "contiguous", 2)] == [[0, 1, 2], [3, 4]]


@given(GROUPS, st.integers(0, 99))
def test_resampling_keeps_groups_whole(groups, seed):
    groups, random = numbered(np.array(groups)), np.random.default_rng(seed)
    train, test = bootstrap(groups, random)
    assert not set(groups[train]) & set(groups[test]) and {*train, *test} == set(range(len(groups)))
    pairs = set(zip(groups, groups[permutation(groups, random)], strict=True))
    assert len(pairs) == len({donor for _, donor in pairs}) == groups.max() + 1


def test_what_counts_as_clearly_worse():
    best, uneven = np.ones(10), np.array([0.5, 1.7] * 5)
    loss = np.column_stack([best, 1.03 * best, 1.1 * best, uneven, np.r_[30, np.ones(9)]])
    assert as_good_as_best(loss, np.full(10, 5)).tolist() == [True, True, False, True, False]


@pytest.mark.parametrize(("rows", "width"), [(24, 70), (2100, 8)])
@pytest.mark.parametrize("scale", ["center", "auto"])
def test_a_weight_counts_as_that_many_copies_of_its_row(rows, width, scale):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, width)) @ random.normal(size=(width, width)) + 1000
    y, copies = x[:, :1] + random.normal(size=(rows, 1)), random.integers(1, 6, rows)
    held = np.arange(6)
    problem = Problem(x[:, None], y, Chain([f"c{j}" for j in range(width)], []), scale, copies / 7)
    copies[held] = 1
    expected = refitted(x.repeat(copies, 0), y.repeat(copies, 0), [held], 3, scale == "auto")
    np.testing.assert_allclose(press(problem, Nipals(), [held], 3)[:, 0], expected, rtol=1e-7)
