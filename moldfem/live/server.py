"""The HTTP server for the pages. It only answers questions, and changes nothing."""

import os
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import orjson

from moldfem.errors import InputError
from moldfem.live.addresses import as_ip_address, host_and_port, is_loopback

_FORWARDING_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip")


class Reply(NamedTuple):
    content_type: str
    body: bytes | Iterable[bytes]
    status: int = 200
    length: int | None = None  # of a body that comes in pieces, if it is known


Routes = Callable[[str], Reply | None]  # takes the path and the query; None means not found


def json_reply(data: object) -> Reply:
    return Reply("application/json", orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY))


def _through_a_proxy(request: BaseHTTPRequestHandler) -> bool:
    """Return whether a request comes from a proxy, by signs that a web page cannot forge.

    A script in a browser can add X-Forwarded-For. But it cannot add Via, use HTTP/1.0, or remove
    the browser's `Connection: keep-alive`.
    """
    forwarded = any(name.lower().startswith(_FORWARDING_HEADERS) for name in request.headers)
    unlike_a_browser = request.headers.get("Connection") != "keep-alive"
    return (
        "Via" in request.headers
        or request.request_version == "HTTP/1.0"
        or (forwarded and unlike_a_browser)
    )


def _handler_class(routes: Routes, local_only: bool) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10  # s; a silent client must not hold its thread forever
        wbufsize = 1 << 16

        def do_GET(self) -> None:
            # DNS rebinding: another site could resolve its name to loopback and read this page.
            host = urlsplit("//" + self.headers.get("Host", "localhost")).hostname
            if local_only and not (as_ip_address(host) or _through_a_proxy(self)):
                self.send_error(403, "Open this page as localhost, or have the proxy add Via")
            elif reply := routes(self.path):
                self._send(reply)
            else:
                self.send_error(404, "There is no such page. Try /")

        def _send(self, reply: Reply) -> None:
            body, length = reply.body, reply.length
            if isinstance(body, bytes):
                body, length = [body], len(body)
            self.send_response(reply.status)
            self.send_header("Content-Type", f"{reply.content_type}; charset=utf-8")
            if length is not None:
                self.send_header("Content-Length", str(length))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.writelines(body)

        def handle(self) -> None:
            with suppress(OSError, ValueError):  # a closed connection or a malformed request
                super().handle()

        def finish(self) -> None:
            with suppress(OSError):
                super().finish()

        def log_message(self, format: str, *arguments: Any) -> None:
            """Log nothing, to keep the terminal free for messages about the caster."""

    return Handler


@contextmanager
def serving(routes: Routes, host: str, port: int) -> Iterator[str]:
    """Serve the `routes` in a thread, and yield the URL.

    Port 0 selects a free port.
    """

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        request_queue_size = 64
        allow_reuse_address = os.name != "nt"  # on Windows it lets two runs bind one port

    try:
        server = Server((host, port), _handler_class(routes, is_loopback(host)))
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"cannot serve on {host} port {port} ({error}). Choose another --serve port"
            f"{'' if is_loopback(host) else ' or --host'}."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{host_and_port(host, server.server_port)}/"
        finally:
            server.shutdown()
