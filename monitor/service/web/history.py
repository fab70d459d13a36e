"""The page's reads of the store. They block, so they are made in a thread."""

from typing import Any

import msgspec

from monitor.core.names import name_key
from monitor.core.types import Json
from monitor.model import Model
from monitor.service.web.normal import arranged
from monitor.store.reader import StoreReader
from monitor.store.rows import decode_lab

_NEAR = 20_000
"""This many of the store's newest samples are searched directly. For older ones the stream's index is faster."""


class History(StoreReader):
    def results(self, stream: str, model: Model, count: int, after: int) -> Json:
        """In order of arrival. By time, a sender's wrong clock would pass old samples off as the newest."""
        cursor = self._rows("SELECT coalesce(max(key), 0) FROM samples")[0][0]
        near = max(after, cursor - _NEAR)
        rows = self._newest("NOT INDEXED", stream, near, cursor, count)
        if len(rows) < count and after < near:
            rows += self._newest("INDEXED BY samples_by_time", stream, after, near, count - len(rows))
        results = [
            {"key": key} | result
            for key, body in reversed(rows)
            for result in msgspec.json.decode(body)
            if result["model"] == model.name
        ]
        # A lab value comes long after its sample, so `after` does not apply.
        matched = self._rows(
            "SELECT key, lab FROM samples INDEXED BY samples_with_lab "
            "WHERE stream = ? AND lab IS NOT NULL ORDER BY key DESC LIMIT ?",
            stream,
            count,
        )
        labs = [{"key": key, "values": _own(model, decode_lab(lab))} for key, lab in reversed(matched)]
        return {"cursor": cursor, "results": results, "labs": [lab for lab in labs if lab["values"]]}

    def _newest(self, index: str, stream: str, after: int, last: int, count: int) -> list[Any]:
        keys = (
            f"SELECT key FROM samples {index} "
            "WHERE stream = ? AND time NOT NULL AND key > ? AND key <= ? ORDER BY key DESC LIMIT ?"
        )
        query = f"SELECT key, results FROM samples WHERE key IN ({keys}) ORDER BY key DESC"
        return self._rows(query, stream, after, last, count)

    def explained(self, stream: str, model: Model, key: int) -> Json | None:
        stored = self.sample(stream, key)
        result = stored and next((one for one in stored.results if one.model == model.name), None)
        if not stored or not result:
            return None
        return {
            "result": {"key": key} | msgspec.to_builtins(result),
            "contributions": {
                name: check.contributions or result.contributions or []
                for name, check in result.checks.items()
                if check.flag
            },
            "lab": _own(model, stored.lab),
            "version": model.version,
            "values": arranged(model, stored.sample),
        }


def _own(model: Model, lab: dict[str, float]) -> dict[str, float]:
    """The values of this model's responses, as it spells them."""
    values = {name_key(name): value for name, value in lab.items()}
    return {name: values[name_key(name)] for name in model.responses if name_key(name) in values}
