"""Keeps other web sites from reading a service that relies on being reachable only from its own machine.

A site can point its own name at 127.0.0.1 (DNS rebinding), and the visitor's browser then lets it read the
replies. Such a request still carries the site's name as its Host.
"""

import ipaddress

from aiohttp import web
from aiohttp.typedefs import Handler


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@web.middleware
async def loopback_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    host = request.headers.get("Host", "localhost")
    if is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
        return await handler(request)
    return web.Response(
        status=403, text="ask for localhost or 127.0.0.1; to use another name, set a token under [http]\n"
    )
