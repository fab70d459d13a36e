"""Each fault begins, lasts while messages flow and other faults come, and ends."""

import signal
import time
from contextlib import contextmanager

DAY = 86400


@contextmanager
def kill(site, random):
    site.service.end(signal.SIGKILL)
    yield
    site.service.start()


@contextmanager
def broker_restart(site, random):
    # A sender that is left in doubt sends again, and that would be other traffic.
    site.peer.confirm()
    site.broker.stop()
    site.broker.start()
    site.peer.wait_ready()
    yield


@contextmanager
def cut(site, random):
    """Of both of the service's connections, or of either."""
    site.line.cut(random.choice([slice(None), slice(1), slice(-1, None)]))
    yield


@contextmanager
def stall(site, random):
    """Bytes vanish until the line is cut, or now and then until the service notices by its keep-alive."""
    site.line.stalled = True
    yield
    if random.random() < 0.9:
        site.line.cut()
    else:
        time.sleep(1)
    site.line.stalled = False


@contextmanager
def full_disk(site, random):
    """The limit may fall anywhere in a commit or a checkpoint."""
    site.service.limit_files(random.choice([0, random.randrange(2**17)]))
    yield
    time.sleep(0.1)  # For a commit to meet it.
    site.service.limit_files(None)


@contextmanager
def reload(site, random):
    """The models' files are new, and a stream comes or goes."""
    for model in site.folder.glob("*.plsm"):
        model.touch()
    site.configure(site.line.url, spare=random.random() < 0.5)
    site.service.signal(signal.SIGHUP)
    yield


@contextmanager
def clock_step(site, random):
    offsets = [0, 3600, -3600, 40 * DAY, -40 * DAY, 400 * DAY, -400 * DAY]
    site.service.clock.value = random.choice([one for one in offsets if one != site.service.clock.value])
    yield


FAULTS = {
    fault.__name__: fault for fault in (kill, broker_restart, cut, stall, full_disk, reload, clock_step)
}
