"""Plain Python values as a message's bytes."""

from typing import Any

import orjson


def encode(value: Any) -> bytes:
    """Strict JSON: what is not finite becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
