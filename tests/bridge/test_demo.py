import re

import pytest

from tests.support.tools import plsmon


@pytest.mark.long
def test_the_melter_makes_the_round_trip_through_a_simulated_plc():
    done = plsmon("demo", "melter", "--opcua", "--once", "--rate", "0")
    assert "simulated PLC" in done.stderr and "900 of 900 samples got their result" in done.stderr
    assert "T05 has disagreed" in done.stdout
    levels = re.findall(r"PLC +Level.Soft (\S+) +Level.Trusted True", done.stdout)
    assert levels and all(50 < float(level) < 62 for level in levels)
