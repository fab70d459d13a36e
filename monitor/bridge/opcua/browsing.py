"""Listing a server's variables."""

import json
from collections import deque

import numpy as np
from asyncua import ua

from monitor.bridge.opcua.connection import Session, good_value, is_good
from monitor.bridge.opcua.polling import value_of

MOST_NODES = 100_000


async def variables(session: Session) -> list[str]:
    """Lines for [sources.nodes], each with the node's place, type and value. The standard's own are left out."""
    client = session.client
    waiting: deque[tuple[ua.NodeId, str]] = deque([(client.nodes.objects.nodeid, "")])
    seen: set[ua.NodeId] = set()
    found: dict[ua.NodeId, tuple[str, str]] = {}
    while waiting and len(seen) < MOST_NODES:
        parent, place = waiting.popleft()
        for child in await client.get_node(parent).get_children_descriptions():
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            if node.NamespaceIndex and node not in seen:
                seen.add(node)
                name = child.BrowseName.Name or ""
                waiting.append((node, f"{place}{name}/"))
                if child.NodeClass == ua.NodeClass.Variable:
                    found[node] = name, place + name
    values = await session.read(list(found))
    lines = [
        (place, f"{_quoted(name)} = {_quoted(node.to_string())}  # {_quoted(place)[1:-1]}: {_shown(value)}")
        for (node, (name, place)), value in zip(found.items(), values, strict=True)
    ]
    return [line for _, line in sorted(lines)] + [f"# stopped at {MOST_NODES:,} nodes"] * bool(waiting)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _shown(found: ua.DataValue) -> str:
    if found.StatusCode and not is_good(found):
        return str(found.StatusCode.name)
    kind, value = found.Value.VariantType.name if found.Value else "Null", value_of(found)
    if isinstance(value, np.ndarray):
        return f"{len(value)} × {kind}"
    return f"{kind} {value:g}" if isinstance(good_value(found), int | float) else kind
