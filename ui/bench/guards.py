"""Keeps other sites, and floods, away from the motor."""

import ipaddress
import secrets
import socket
import time
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

MOST_BYTES = 2048
RATES = {"GET": 150.0, "POST": 10.0}  # a second, with bursts of twice that
EXEMPT = ("/api/stop", "/api/leave")  # what stops the motor is never refused for its rate


def refusal(status: int, text: str) -> Response:
    return JSONResponse({"error": text}, status)


class Guards:
    def __init__(self, app: ASGIApp, token: str, host: str, loopback: bool) -> None:
        self._app, self._token, self._loopback = app, token, loopback
        machine = socket.gethostname().lower()
        self._names = {"localhost", host.lower()} | (set() if loopback else {machine, f"{machine}.local"})
        self._credit = {method: (2 * rate, time.monotonic()) for method, rate in RATES.items()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._refuse(Request(scope)) or self._app)(scope, receive, send)

    def _refuse(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._is_ours(host):
            return refusal(403, "This is not the bench's own host name.")
        if origin is not None and origin != f"http://{host}":
            return refusal(403, "Requests from other sites are refused.")
        token = request.headers.get("x-linkrig-token") or request.query_params.get("token", "")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return refusal(403, "Open the address that `linkrig serve` printed, with its token.")
        length = request.headers.get("content-length", "0")
        if "transfer-encoding" in request.headers or not length.isdigit() or int(length) > MOST_BYTES:
            return refusal(413, f"A message must state its length, and be at most {MOST_BYTES} bytes.")
        if request.scope["path"] not in EXEMPT and not self._spend(
            "GET" if request.method == "GET" else "POST"
        ):
            return refusal(429, "Too many requests. Slow down.")
        return None

    def _is_ours(self, host: str) -> bool:
        """A name that another site could point at this machine is not; a bare address cannot be rebound."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (
                name in self._names or ipaddress.ip_address(name).is_loopback or not self._loopback
            )
        except ValueError:
            return False

    def _spend(self, method: str) -> bool:
        (credit, then), now = self._credit[method], time.monotonic()
        credit = min(2 * RATES[method], credit + (now - then) * RATES[method])
        self._credit[method] = credit - (credit >= 1), now
        return credit >= 1
