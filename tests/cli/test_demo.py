import re
import signal
import socket
import subprocess
import urllib.request
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta

import pytest

from tests.support.tools import PLSMON, plsmon


@pytest.mark.long
def test_the_fermentation_runs_once_with_its_lab_values():
    done = plsmon("demo", "--once", "--rate", "0")
    assert "1629 of 1629 samples got their result" in done.stderr and "this same run" in done.stderr
    assert "above the lab" in done.stdout and "no change in the spectrum" in done.stdout
    assert "is a flat line" in done.stdout and "1 at every wavenumber" in done.stderr
    assert "Its alarm limits are doubtful" in done.stderr
    # As its story says, nothing is raised between the first hours and the last three spectra.
    times = [*map(datetime.fromisoformat, re.findall(r"alarm_raised: .*? since (\S+Z)", done.stdout))]
    assert [
        (time - times[0]).total_seconds() / 75 for time in times if time - times[0] > timedelta(hours=2.5)
    ] == [1626]


def test_the_melter_takes_spare_ports_and_serves_until_interrupted():
    with ExitStack() as stack:
        for port in 1883, 9741:
            with suppress(OSError):  # Then it is busy already.
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        command = [*PLSMON, "demo", "melter", "--rate", "0"]
        demo = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        stack.callback(demo.terminate)
        said = ""
        while "until Ctrl-C" not in said:
            line = demo.stdout.readline()
            assert line, said
            said += line
        assert "simulated" in said and "T05 has disagreed" in said
        page = re.search(r"Live page +(\S+)", said)[1]
        assert all(f"port {port} was busy" in said or f":{port}" in said for port in (1883, 9741))
        with urllib.request.urlopen(f"{page}/metrics") as reply:
            assert re.search(r'^plsmon_alarm\{.*kind="residual".*\} 1', reply.read().decode(), re.M)
        demo.send_signal(signal.SIGINT)
        assert demo.wait() == 0 and "Traceback" not in demo.stdout.read()


@pytest.mark.long
def test_the_batch_example_has_a_normal_batch_and_then_a_feed_fault():
    done = plsmon("demo", "batch", "--once", "--rate", "0")
    assert "242 of 242 samples got their result" in done.stderr and "simulated" in done.stderr
    normal, faulty = done.stdout.split("Batch B31 has ended")
    assert "alarm_raised" not in normal and "rejected" not in done.stdout
    assert re.search(r"Batch B32 has been off its normal path .* in phase feeding, at 1\d.* h, ", faulty)
