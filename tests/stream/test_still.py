import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.screening.cells import stands_still
from monitor.stream import StreamSettings
from tests.support.models import calibrate, feed, process_rows, results, stream_of

NOISE = np.random.default_rng(0).normal(size=600)


@pytest.mark.parametrize(
    ("column", "still"),
    [
        (np.repeat([1.0, 2.0, 1.0], 200), True),  # A grade code
        (np.repeat(NOISE[:20], 30), True),  # A slow analyser
        (np.r_[np.zeros(400), NOISE[:200] ** 2], True),  # A valve that is mostly shut
        (np.repeat(NOISE[:120], 5), False),  # A quick analyser
        (NOISE.round(), False),  # A coarse sensor
        (np.r_[NOISE[:200], np.zeros(400)], False),  # A sensor that stuck
        (np.r_[NOISE[:300], np.full(400, np.nan)], False),
    ],
)
def test_what_stands_still_by_nature(column, still):
    assert stands_still(column) is still


def test_neither_what_the_trainer_finds_nor_what_the_stream_names_is_frozen(tmp_path):
    x, y, _ = process_rows(300)
    x[:, 0] = np.repeat([9, 10, 11] * 5, 20)
    done = calibrate(tmp_path, x, y, "components = 3")
    assert done.summary.still == ["S01"] and any("S01" in warning for warning in done.summary.warnings)
    rows = process_rows(100, seed=1)[0]
    rows[:, :3] = 10
    assert results(feed(stream_of(done.model), rows))[-1]["frozen"] == ["S02", "S03"]
    assert results(feed(stream_of(done.model, still=["s02"]), rows))[-1]["frozen"] == ["S03"]
    with pytest.raises(InputError, match="still names 'S99'"):
        StreamSettings(still=["S99"]).check([done.model])
