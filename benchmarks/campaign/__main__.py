"""python -m benchmarks.campaign [--faults 1000] [--seed 1]. Exit status 1 if the runs differ.

The seed fixes the traffic and the faults. Where in the service's work a fault lands is left to the machine.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from random import Random

from benchmarks.campaign.faults import FAULTS
from benchmarks.campaign.record import differences, record
from benchmarks.campaign.site import Broken, Site
from benchmarks.campaign.traffic import train


def disturb(site, kinds, total, random):
    """Up to three faults at a time, each with messages under way. Gives how many there were of each kind."""
    done = Counter()

    def flow():
        site.send(random.randrange(5, 30))
        time.sleep(random.uniform(0, 0.02))

    while left := total - done.total():
        with ExitStack() as lasting:
            for kind in random.sample(kinds, min(random.choice([1, 1, 2, 3]), len(kinds), left)):
                flow()
                lasting.enter_context(FAULTS[kind](site, random))
                done[kind] += 1
            flow()
        if random.random() < 0.8:  # Else the next faults strike while it recovers.
            site.catch_up()
    return done


def campaign(folder, options):
    (models := folder / "models").mkdir()
    train(models)
    with Site(folder / "disturbed", models, options.seed, options.acknowledge_early) as site:
        site.open()
        done = disturb(site, options.only, options.faults, Random(options.seed))
        site.finish()
    with Site(folder / "undisturbed", models, options.seed) as calm:
        calm.open()
        while left := site.sent - calm.sent:
            # Not all at once: when the service stops reading one connection, the line holds up both.
            calm.send(min(left, 500))
            calm.catch_up()
        calm.finish()
    expected = record(calm)
    print(f"{done.total()} faults: " + ", ".join(f"{done[kind]} {kind}" for kind in options.only))
    repeats = len(site.peer.messages) - len(set(site.peer.messages))
    print(f"{site.sent} messages sent, and {repeats} exact repeats heard. Compared:")
    for name, items in sorted(expected.items()):
        print(f"{len(items):8} {name}")
    return list(differences(expected, record(site)))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=list(FAULTS), help="kinds of fault")
    parser.add_argument(
        "--acknowledge-early", action="store_true", help="break the service, to see it caught"
    )
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the stores and logs")
    options, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        if options.keep:
            options.keep.mkdir()
        try:
            found = campaign(options.keep or Path(scratch), options)
        except Broken as error:
            sys.exit(f"BROKEN: {error}")
    for difference in found:
        print(f"DIFFERS: {difference}")
    seconds = f"{time.monotonic() - began:.0f} s, {sum(os.times()[:4]):.0f} s of CPU"
    print(f"{len(found)} differences ({seconds})")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
