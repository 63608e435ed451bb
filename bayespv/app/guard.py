"""Keep other sites away from the page, and the page away from other sites."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOCAL = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def _is_own(headers: Headers) -> bool:
    """Whether a request is addressed to this machine, and comes from no other page."""
    host = headers.get("host", "")
    own = f"http://{host}"
    return _LOCAL.fullmatch(host) is not None and headers.get("origin", own) == own


class Guard:
    """Refuses foreign requests and websockets, and forbids the browser to load from elsewhere."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _POLICY
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        answer = self.app
        if scope["type"] != "lifespan" and not _is_own(Headers(scope=scope)):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            answer = PlainTextResponse("This page answers only its own machine.", 403)
        elif scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
            # Files arrive over the websocket, so Shiny's route that writes to disk stays shut.
            answer = PlainTextResponse("Method not allowed.", 405)
        await answer(scope, receive, send_with_policy)
