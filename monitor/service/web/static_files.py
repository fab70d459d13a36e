"""The page's own files, plotly's script, and the headers that confine them."""

from importlib.resources import files
from pathlib import Path

from aiohttp import web

_STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`, which takes the system's word: a module with the wrong type does not run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Plotly makes an empty <style> and fills it by script. This is the hash of no text.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def add_page(app: web.Application) -> None:
    served = {f"/static/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    served["/"] = served.pop("/static/index.html")
    served["/static/plotly.min.js"] = Path(str(files("plotly") / "package_data" / "plotly.min.js"))

    async def send(request: web.Request) -> web.FileResponse:
        path = served[request.path]
        return web.FileResponse(
            path, headers=_HEADERS | {"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
        )

    app.add_routes(web.get(route, send) for route in served)
