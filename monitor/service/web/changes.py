"""Who may change something, how often, and with how much."""

import asyncio
import hmac
import time
from urllib.parse import urlsplit

from aiohttp import web

from monitor.configuration.settings import HttpSettings
from monitor.service.web.replies import refusal

MOST_BYTES = 64 * 1024
_BURST = 60
_PER_SECOND = 5
_SECONDS_FOR_THE_BODY = 10


class ChangeGuard:
    def __init__(self, settings: HttpSettings) -> None:
        self._settings = settings
        self._allowance, self._counted = float(_BURST), time.monotonic()

    async def body(self, request: web.Request) -> bytes:
        """Raises an HTTP error unless the request may make a change."""
        self._check_token(request)
        if _is_cross_site(request):
            raise refusal(web.HTTPForbidden, "a page of another site may not make changes")
        if request.content_type != "application/json":
            raise refusal(web.HTTPUnsupportedMediaType, "send JSON, with Content-Type: application/json")
        self._check_rate()  # After the token, so that a stranger cannot use up the operators' allowance.
        try:
            async with asyncio.timeout(_SECONDS_FOR_THE_BODY):
                await request.content.readexactly(MOST_BYTES + 1)
        except asyncio.IncompleteReadError as ended:
            return ended.partial
        except TimeoutError:
            raise refusal(web.HTTPRequestTimeout, "the body did not come in time") from None
        except (web.RequestPayloadError, ConnectionError):
            raise refusal(web.HTTPBadRequest, "the body cannot be read") from None
        raise refusal(_TooLarge, f"a change may have at most {MOST_BYTES} bytes")

    def _check_token(self, request: web.Request) -> None:
        """Only as a bearer token, which a browser never adds by itself."""
        if not (token := self._settings.operator_token):
            cause = "changes are off; to turn them on, set operator_token under [http] and restart"
            raise refusal(web.HTTPForbidden, cause)
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        same = hmac.compare_digest(
            offered.encode(errors="surrogateescape"), token.get_secret_value().encode()
        )
        if scheme.lower() != "bearer" or not same:
            error = refusal(web.HTTPUnauthorized, "a change needs the operator token, as a bearer token")
            error.headers["WWW-Authenticate"] = "Bearer"
            raise error

    def _check_rate(self) -> None:
        before, self._counted = self._counted, time.monotonic()
        self._allowance = min(self._allowance + (self._counted - before) * _PER_SECOND, _BURST)
        if self._allowance < 1:
            error = refusal(web.HTTPTooManyRequests, f"too many changes; {_PER_SECOND} a second are taken")
            error.headers["Retry-After"] = "1"
            raise error
        self._allowance -= 1


class _TooLarge(web.HTTPClientError):
    status_code = 413


def _is_cross_site(request: web.Request) -> bool:
    """A browser says where a request comes from. Over plain HTTP it gives only the origin."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    try:
        return "Origin" in request.headers and urlsplit(request.headers["Origin"]).netloc != request.host
    except ValueError:
        return True
