"""Serves the page. Its files hold no patient's data, so they need no token."""

import mimetypes
from pathlib import Path

from fastapi import Response
from fastapi.responses import HTMLResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from app.plumbing.routes import PUBLIC, Routes
from app.plumbing.work import LIVE
from app.settings import Settings

_FOLDER = Path(__file__).parent
_PAGE = (_FOLDER / "index.html").read_text(encoding="utf-8")
_DEMO_PAGE = _PAGE.replace("<body>", "<body data-demo>")
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
)
# With `no-cache` the browser asks before it reuses a file, so an upgrade never mixes old modules with new.
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

# Windows may know these as plain text, which a browser refuses to run.
mimetypes.add_type("text/javascript", ".js")
mimetypes.add_type("text/css", ".css")


class _PageFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


routes = Routes(include_in_schema=False)
static_files = Mount("/static", _PageFiles(directory=_FOLDER / "static"))


@routes.head("/", PUBLIC, LIVE)
@routes.get("/", PUBLIC, LIVE)
async def page(settings: Settings) -> Response:
    return HTMLResponse(_DEMO_PAGE if settings.demo_token else _PAGE, headers=_HEADERS)
