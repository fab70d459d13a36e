"""Lab values whose times are near a sample's. The sample of minute i has x = i."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError

DATA = "time,x,z\n" + "".join(f"2026-03-14 08:{i:02}:00,{i},{i % 3}.5\n" for i in range(40))


def lab(*lines, header="time,y"):
    return header + "\n" + "".join(f"2026-03-14 {line}\n" for line in lines)


def pairs(table):
    known = ~np.isnan(table.values[:, 0])
    return dict(zip(table.values[known, 0], table.values[known, table.names.index("x")], strict=True))


def test_without_the_key_it_is_advised(paired):
    with pytest.raises(InputError, match="pair = "):
        paired(DATA, lab("08:10:20,1.5", "08:20:40,2.5"))
    assert "pair = " in paired(DATA, lab("08:10:00,1.5", "08:20:40,2.5")).warnings[-1]


def test_the_nearest_row_before_the_dead_time(paired):
    values = lab("08:20:40,2.5", "08:10:20,1.5", "08:30:30,3.5", "08:43:00,4.5", "08:43:01,5.5")
    table = paired(DATA, values, pair={"dead_time": 120, "tolerance": 120})
    assert (pairs(table), len(table)) == ({1.5: 8, 2.5: 19, 3.5: 28, 4.5: 39}, 40)
    assert "want of a sample within 120 s: 2026-03-14T08:43:01Z" in table.warnings[0]


def test_the_mean_of_a_window_that_ends_at_the_moment(paired):
    table = paired(DATA, lab("08:11:00,1.5", "08:30:30,2.5"), pair={"dead_time": 60, "average": 240})
    assert (pairs(table), len(table)) == ({1.5: 8.5, 2.5: 27.5}, 2)


def test_of_several_values_for_one_sample_the_nearest_counts_in_each_response(paired):
    values = lab("08:10:20,1.5,", "08:10:05,2,", "08:10:05,3,", "08:10:25,,7", header="time,y,w")
    table = paired(DATA, values, pair={})
    assert_array_equal(table.values[10, :2], [2.5, 7])
    assert "a nearer value has the same sample: 2026-03-14T08:10:20Z" in table.warnings[0]


def test_a_value_stays_in_its_batch(paired):
    data = "batch,time_h,x\n" + "".join(
        f"{b},{h},{h + 10 * i}\n" for i, b in enumerate("AB") for h in range(5)
    )
    table = paired(data, "batch,time_h,y\nb,1.1,1.5\nA,2.9,2.5\n", pair={})
    assert pairs(table) == {1.5: 11, 2.5: 3}
    with pytest.raises(InputError, match="add the column 'batch'"):
        paired(data, "time_h,y\n1.1,1.5\n2.9,2.5\n", pair={})


def test_times_in_another_zone_are_shown(paired):
    with pytest.raises(InputError, match=r"none of its values \(2026-03-14T10:10:00Z.*timezone"):
        paired(DATA, lab("10:10:00,1.5"), pair={})
