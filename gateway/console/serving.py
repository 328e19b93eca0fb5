"""Runs a console on a port."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from cheroot import server, wsgi

from gateway.client.client import Client
from gateway.console.acts import Jobs
from gateway.console.app import create_app
from gateway.console.door import Door, Proxy, is_loopback
from gateway.console.later import Later
from gateway.console.live import Live
from gateway.console.script import STREAMS_MAX
from gateway.console.visit import Shared
from gateway.errors import BadInput
from gateway.wire.addresses import split_address
from gateway.wire.values import check_official

_THREADS = STREAMS_MAX + 24
_HEADER_BYTES_MAX = 65_536


class _Headers(server.HeaderReader):
    def _allow_header(self, name: bytes) -> bool:
        # Or X_Errata_Official, which a proxy may let through, would pass for the header that it sets.
        return b"_" not in name


class _Request(server.HTTPRequest):
    header_reader = _Headers()

    def send_headers(self) -> None:
        # Or all of a refused upload would be read into memory, to keep the connection.
        if getattr(self.rfile, "remaining", 0):
            self.close_connection = True
        super().send_headers()


class _Connection(server.HTTPConnection):
    RequestHandlerClass = _Request


class Console:
    """Serves from when it is made until it is closed. `url` is the address to open, with the token if there is one."""

    def __init__(
        self, client: Client, listen: str, proxy: Proxy | None = None, samples: Mapping[str, Path] | None = None
    ) -> None:
        host, port = split_address(listen)
        if proxy is None and not is_loopback(host):
            raise BadInput(f"the console holds a signing key, so it listens on {host} only with --behind a proxy")
        try:
            if proxy is None:
                check_official(client.official)
        except ValueError as error:
            raise BadInput(f"--official: {error}") from None
        web: Any = wsgi.Server((host, port), None, _THREADS, "errata", request_queue_size=128, shutdown_timeout=2)
        web.ConnectionClass, web.max_request_header_size = _Connection, _HEADER_BYTES_MAX
        try:
            web.prepare()
        except OSError as error:
            raise BadInput(f"cannot listen on {listen}; name another with --listen ({error})") from None
        with ExitStack() as stack:
            folder = stack.enter_context(TemporaryDirectory(prefix="errata-console-", ignore_cleanup_errors=True))
            stack.callback(web.stop)
            stack.callback((live := Live(client)).stop)
            door, port = Door(client.official, proxy), web.bind_addr[1]
            self.shared = Shared(client, door, live, Later(live.touch), Jobs(live.touch), Path(folder), samples or {})
            web.wsgi_app = create_app(self.shared, port)
            threading.Thread(target=web.serve, name="console", daemon=True).start()
            threading.Thread(target=self.shared.jobs.keep_swept, args=[live.stopping], daemon=True).start()
            self.close = stack.pop_all().close
        self.address = f"{listen.rpartition(':')[0]}:{port}"
        self.url = f"{proxy.origin}/" if proxy else f"http://{self.address}/?token={door.token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def finish_acts(self) -> None:
        for job in self.shared.jobs.running():
            job.rested.wait()
