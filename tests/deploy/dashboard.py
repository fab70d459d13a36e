"""Asks Prometheus what Grafana would ask it for the shipped dashboard."""

import json
import math
import re
import time

from tests.deploy.files import DEPLOY

DASHBOARD = json.loads((DEPLOY / "grafana/plsmon.json").read_text())


def _filled(query, variables):
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


def selections(stack):
    """The one choice that each selector offers."""
    chosen = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            match = {"match[]": _filled(series, chosen)}
            [chosen[variable["name"]]] = stack.ask("prometheus", f"/api/v1/label/{label}/values", **match)[
                "data"
            ]
    return chosen


def queries_without_data(stack):
    variables = selections(stack) | {"__interval": "30s", "__rate_interval": "1m"}
    empty, now = [], time.time()
    for target in (target for panel in DASHBOARD["panels"] for target in panel["targets"]):
        query = _filled(target["expr"], variables)
        if target.get("instant"):
            reply = stack.ask("prometheus", "/api/v1/query", query=query)
        else:
            reply = stack.ask(
                "prometheus", "/api/v1/query_range", query=query, start=now - 120, end=now, step=1
            )
        points = [point for one in reply["data"]["result"] for point in one.get("values") or [one["value"]]]
        if not any(math.isfinite(float(value)) for _, value in points):
            empty.append(query)
    return empty
