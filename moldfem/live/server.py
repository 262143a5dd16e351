"""The HTTP server for the live page. Its threads only read results and never delay a frame."""

import json
import os
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

from moldfem.errors import InputError
from moldfem.live.addresses import as_ip_address, host_and_port, is_loopback

Routes = Mapping[str, Callable[[], Any]]  # each function returns JSON data, or plain text as bytes
_FORWARDING_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip")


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


def _handler_class(
    pages: Mapping[str, str], routes: Routes, local_only: bool
) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10  # s; a silent client must not hold its thread forever

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            # DNS rebinding: another site could resolve its name to loopback and read this page.
            host = urlsplit("//" + self.headers.get("Host", "localhost")).hostname
            if local_only and not (as_ip_address(host) or _through_a_proxy(self)):
                self.send_error(403, "Open this page as localhost, or have the proxy add Via")
            elif path in pages:
                self._send("text/html", pages[path].encode(errors="replace"))
            elif path not in routes:
                self.send_error(404, "Try / or /latest.json")
            elif isinstance(data := routes[path](), bytes):
                self._send("text/plain; version=0.0.4", data)  # the version is for Prometheus
            else:
                self._send("application/json", json.dumps(data).encode())

        def _send(self, content_type: str, body: bytes) -> None:
            self.send_response(200)
            self.send_header("Content-Type", f"{content_type}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(OSError, ValueError):  # a closed connection or a malformed request
                super().handle()

        def log_message(self, format: str, *arguments: Any) -> None:
            """Log nothing, to keep the terminal free for messages about the caster."""

    return Handler


@contextmanager
def serving(pages: Mapping[str, str], routes: Routes, host: str, port: int) -> Iterator[str]:
    """Serve HTML `pages` and the data of `routes` in a thread, and yield the URL.

    Port 0 selects a free port.
    """

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        request_queue_size = 64
        allow_reuse_address = os.name != "nt"  # on Windows it lets two runs bind one port

    try:
        server = Server((host, port), _handler_class(pages, routes, is_loopback(host)))
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"cannot serve on {host} port {port} ({error}). Choose another --serve port or --host."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{host_and_port(host, server.server_port)}/"
        finally:
            server.shutdown()
