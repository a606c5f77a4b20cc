"""The read-only HTTP side of a coordinator, in a thread of its own."""

import socket
import threading
from collections.abc import Sequence
from typing import Self

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from coordinator.server import Server
from coordinator.status import status_of
from protocol.addresses import Address
from protocol.errors import InputError


class Page:
    """Binds at once, so that a bad address is refused before anything starts. Serves from `start` on."""

    def __init__(self, address: Address, token: str | None, hosts: Sequence[str] = ()) -> None:
        """With a `token`, every request must bring it. `hosts` are further names that it may be reached by."""
        family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
        try:
            self._socket = socket.create_server(address, family=family)
        except OSError as error:
            raise InputError(f"cannot serve the page on {address}: {error.strerror}") from None
        self.address = Address(address.host, self._socket.getsockname()[1])
        self.token = token
        self._running: tuple[uvicorn.Server, threading.Thread] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._running is not None:
            self._running[0].should_exit = self._running[0].force_exit = True
            self._running[1].join(1.0)
        self._socket.close()

    @property
    def url(self) -> str:
        """Without the token."""
        return f"http://{self.address.from_here()}/"

    def start(self, server: Server) -> None:
        def status(request: Request) -> Response:
            with server.lock:
                return JSONResponse(status_of(server.coordinator))

        app = Starlette(routes=[Route("/api/status", status)])
        web = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, lifespan="off"))
        self._running = web, threading.Thread(target=web.run, args=([self._socket],), daemon=True)
        self._running[1].start()
