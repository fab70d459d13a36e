"""Times rivals in turns, so that a busy moment on the machine hits them alike."""

import time


def best_seconds(tasks, rounds=5, calls=1):
    """The shortest time of one call, for each named task."""
    best = dict.fromkeys(tasks, float("inf"))
    for _ in range(rounds):
        for name, task in tasks.items():
            start = time.perf_counter()
            for _ in range(calls):
                task()
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best
