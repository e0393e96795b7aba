"""Who may read the page, and who may press its buttons."""

import hmac
import time
from collections import deque
from urllib.parse import urlsplit

from aiohttp import web

from fixd.pipeline.site import Page

GUESSES = 10  # wrong tokens in any ten seconds
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, page: Page) -> None:
        self._token = page.token
        self._hosts = {"localhost", "127.0.0.1", "::1", page.host.lower(), *page.hosts}
        self._wrong: deque[float] = deque(maxlen=GUESSES)

    def admit(self, request: web.Request) -> None:
        """Another site open in the same browser must get nothing, even by pointing its own name at this computer."""
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        local = request.transport and request.transport.get_extra_info("sockname")
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            name = None
        if "@" in host or not (name in self._hosts or (local and name == local[0])):
            raise web.HTTPForbidden(text="This host name is not fixd's. Add it to web.hosts in the site file.\n")
        linked = request.path == "/" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not linked
        if foreign or (origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")):
            raise web.HTTPForbidden(text="Requests from another origin are refused.\n")

    def authorise(self, request: web.Request) -> None:
        if self._token is None:
            raise web.HTTPForbidden(text="The page is read-only. Set web.token_file in the site file.\n")
        if len(self._wrong) == GUESSES and time.monotonic() - self._wrong[0] < 10:
            raise web.HTTPTooManyRequests(text="Too many wrong tokens. Wait ten seconds.\n")
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
            self._wrong.append(time.monotonic())
            raise web.HTTPUnauthorized(text="The token is wrong.\n", headers={"WWW-Authenticate": "Bearer"})
