"""The variables that a result blames."""

from monitor.core.types import Json


def by_check(result: Json) -> dict[str, list[Json]]:
    """A result holds those of its first flagged check at the top, and any others under their check."""
    return {
        check: result[check].get("contributions", result.get("contributions", []))
        for check in ("q", "d2", "t2")
        if check in result and result[check]["flag"]
    }


def suspects(kind: str, result: Json) -> list[str]:
    """Where to look for an alarm of this kind. A failed sensor drags T² along, so it is blamed only once."""
    if kind == "frozen":
        return list(result.get("frozen", []))
    if "failed_sensor" in result:
        return [result["failed_sensor"]] if kind == "residual" else []
    checks = {"residual": ("q", "d2"), "y_related": ("t2",), "y_orthogonal": ("t2",)}.get(kind, ())
    found = by_check(result)
    return next(([one["variable"] for one in found[check][:3]] for check in checks if check in found), [])
