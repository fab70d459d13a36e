import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from monitor.core.assembly import MOST_FILLED, Assembler, Holding, assemble
from monitor.core.errors import InputError

NAN = np.nan
SAVED = TypeAdapter(Holding)


def readings(seed):
    """Four tags, with ties, gaps, bad values and readings right on a multiple."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 80)
    times = 1_769_990_400 + np.cumsum(rng.choice([0, 0, 1, 2, 5, 90], count)) / 10
    values = np.where(rng.random(count) < 0.1, NAN, rng.normal(size=count))
    return rng.integers(0, 4, count), times, values, rng.choice([0.1, 0.3, 1, 4]), rng.choice([None, 0.2, 3])


@pytest.mark.parametrize("seed", range(60))
def test_readings_one_by_one_give_the_rows_of_the_whole_table(seed):
    tags, times, values, every, max_age = readings(seed)
    order = np.argsort(times + np.random.default_rng(seed).uniform(0, 0.9, len(times)))
    tags, times, values = tags[order], times[order], values[order]
    whole = assemble(tags, times, values, 4, every, max_age)

    state, rows = Holding(), []
    for tag, time, value in zip(tags.tolist(), times.tolist(), values.tolist(), strict=True):
        assembler = Assembler(every, max_age, None, state)
        assert assembler.add(str(tag), time, value)
        rows += assembler.close(time - 1)
        state = SAVED.validate_json(SAVED.dump_json(state))
    rows += Assembler(every, max_age, None, state).close(times.max())

    assert [row.time for row in rows] == whole.times.tolist()
    for row, expected, held in zip(rows, whole.values, whole.held, strict=True):
        columns = list(map(int, row.tags))
        np.testing.assert_array_equal(row.values, expected[columns])
        np.testing.assert_array_equal(row.held, held[columns])
        assert np.isnan(np.delete(expected, columns)).all()


@pytest.mark.parametrize("seed", range(10))
def test_values_are_those_of_an_as_of_join(seed):
    tags, times, values, every, max_age = readings(seed)
    rows = assemble(tags, times, values, 4, every, max_age)
    grid = pd.DataFrame({"at": np.rint(rows.times * 10).astype(int)})
    for tag in range(4):
        own = pd.DataFrame({"at": np.rint(times * 10).astype(int), "value": values})[tags == tag]
        joined = pd.merge_asof(grid, own, on="at", tolerance=max_age and round(max_age * 10))
        np.testing.assert_array_equal(rows.values[:, tag], joined["value"])


def test_a_bad_reading_and_age_end_a_held_value_and_a_gap_has_no_rows():
    tags, times = np.array([0, 1, 0, 0, 1]), np.array([5.0, 15, 25, 1000, 1005])
    rows = assemble(tags, times, np.array([1, 2, NAN, 3, 4]), 2, every=10, max_age=20)
    assert rows.times.tolist() == [10, 20, 30, 40, 1000]
    np.testing.assert_array_equal(rows.values, [[1, NAN], [1, 2], [NAN, 2], [NAN, NAN], [3, NAN]])
    assert rows.complete == 1


def test_a_leap_of_the_clock_makes_no_flood_of_rows():
    with pytest.raises(InputError, match=r"from 1970-01-01.*max_age"):
        assemble(np.array([0, 0]), np.array([0, 1.7e9]), np.ones(2), 1, every=1)
    assembler = Assembler(1, None, None, Holding())
    assembler.add("a", 0, 1)
    assembler.add("a", 1e9, 2)
    assert len(assembler.close(1e9)) == MOST_FILLED + 2
    assert assembler.skipped == 1e9 - 1 - MOST_FILLED


def test_a_reading_after_its_row_serves_the_next_unless_a_newer_one_is_held():
    assembler = Assembler(10, None, None, Holding())
    assembler.add("a", 8, 1)
    assembler.close(10)
    assert not assembler.add("a", 7, 2) and not assembler.add("b", 9, 3)
    (row,) = assembler.close(20)
    assert (row.values.tolist(), row.held.tolist()) == ([1, 3], [True, False])


def test_a_trigger_makes_a_row_at_its_own_time():
    assembler = Assembler(None, 60, "scan", Holding())
    for reading in [("a", 1, 10), ("b", 1, 20), ("scan", 2.5, 1), ("a", 3, 11), ("scan", 4, 2), ("b", 5, 21)]:
        assembler.add(*reading)
    rows = [(row.time, row.values.tolist(), row.held.tolist()) for row in assembler.close(9)]
    assert rows == [(2.5, [10, 20, 1], [False] * 3), (4, [11, 20, 2], [False, True, False])]
