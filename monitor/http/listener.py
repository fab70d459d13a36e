"""An HTTP port with health routes and metrics, and the token that guards it."""

import base64
import errno
import hmac
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import SecretStr

from monitor.configuration.settings import HttpSettings
from monitor.core.errors import InputError
from monitor.http.hosts import is_loopback, loopback_only

log = logging.getLogger("plsmon")

_OPEN = ("/-/healthy", "/-/ready")


def guarded_app(
    settings: HttpSettings, faults: Callable[[], Collection[str]], metrics: Callable[[], Awaitable[bytes]]
) -> web.Application:
    """`faults` names only the parts at fault, as its route needs no token. The causes are in the log."""

    async def healthy(request: web.Request) -> web.Response:
        return web.Response(text="healthy\n")

    async def ready(request: web.Request) -> web.Response:
        if parts := faults():
            return web.Response(status=503, text=f"not ready: {', '.join(parts)}\n")
        return web.Response(text="ready\n")

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(body=await metrics(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    app = web.Application()
    if settings.token:
        app.middlewares.append(_guard([one for one in (settings.token, settings.operator_token) if one]))
    elif is_loopback(settings.address[0]):
        app.middlewares.append(loopback_only)
    app.add_routes([web.get("/-/healthy", healthy), web.get("/-/ready", ready), web.get("/metrics", scrape)])
    return app


@asynccontextmanager
async def listening(
    app: web.Application, settings: HttpSettings, spare_ports: bool, table: str = "http"
) -> AsyncIterator[str]:
    """Serves the application for the length of the block, and gives its URL."""
    # aiohttp logs a malformed request with its bytes, and these may hold the token.
    logging.getLogger("aiohttp.server").addFilter(_not_about_a_bad_request)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        host, port = settings.address
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            if not spare_ports or error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"cannot listen on {settings.listen}: {error.strerror}; set another listen under [{table}]"
                ) from None
            await web.TCPSite(runner, host, 0).start()
        yield f"http://{settings.listen.rpartition(':')[0]}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def warn_if_open(settings: HttpSettings) -> None:
    if not is_loopback(settings.address[0]) and not settings.token:
        log.warning("%s reaches beyond loopback, and has no token: set token under [http]", settings.listen)


def _not_about_a_bad_request(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def _guard(tokens: list[SecretStr]) -> Middleware:
    """Whoever may change things may also read. Each route that changes something has a guard of its own."""
    expected = [token.get_secret_value().encode() for token in tokens]

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in _OPEN or any(hmac.compare_digest(_offered(request), one) for one in expected):
            return await handler(request)
        # To a change, the browser's own dialog would give a password that cannot allow it.
        challenge = "Bearer" if request.method == "POST" else 'Basic realm="plsmon", charset="UTF-8"'
        return web.Response(
            status=401,
            text="give the token as a bearer token, or as the password with any user name\n",
            headers={"WWW-Authenticate": challenge},
        )

    return guard


def _offered(request: web.Request) -> bytes:
    """A scraper sends a bearer token. A browser asks its user for a password."""
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
        return value.encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""
