"""Results as the service publishes them."""

import time

from monitor.core.times import format_time


def result(value, at=None, model="m", response="level", **fields):
    check = {"value": 1.0, "limit": 2.0, "flag": False}
    prediction = dict.fromkeys(["low", "high", "y_related", "y_orthogonal"], 0.0) | {"value": value}
    return {
        "stream": "a", "id": None, "time": format_time(at or time.time()), "model": model, "version": "v",
        "predictions": {response: prediction}, "scores": [0.0], "t2": check, "q": check, "missing": 0,
        "trusted": True, "extrapolating": False, "alarms": [],
    } | fields  # fmt: skip
