"""Runs the pages of `watch` in a process of their own, so that no browser can delay a frame."""

import http.client
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from moldfem.live.server import Reply, serving

_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from moldfem.view.reader_process import main; main()"
)
_TIMEOUT = 60.0  # s for one answer
_CHUNK = 1 << 18  # bytes


class ReaderProcess:
    """Passes each request on. The process starts with the first, and again if it has ended."""

    def __init__(self, folder: Path) -> None:
        self._command = [sys.executable, "-P", "-c", _START, str(folder.absolute()), *sys.path]
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._port, self._is_closed = threading.Lock(), 0, False

    def _running_port(self) -> int:
        with self._lock:
            if not self._is_closed and (not self._process or self._process.poll() is not None):
                self._end()
                pipe = subprocess.PIPE
                self._process = process = subprocess.Popen(
                    self._command, stdin=pipe, stdout=pipe, start_new_session=True
                )
                assert process.stdout
                self._port = int(process.stdout.readline())
            return self._port

    def __call__(self, target: str) -> Reply | None:
        connection = http.client.HTTPConnection("127.0.0.1", self._running_port(), _TIMEOUT)
        try:
            connection.request("GET", target)
            response = connection.getresponse()
        except (OSError, http.client.HTTPException):
            connection.close()
            return Reply("text/plain", b"The folder cannot be read now. Try again.", status=503)

        def chunks() -> Iterator[bytes]:
            with closing(connection), response:
                yield from iter(lambda: response.read(_CHUNK), b"")

        length = response.length
        return Reply(response.headers.get_content_type(), chunks(), response.status, length)

    def _end(self) -> None:
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._end()


def main() -> None:
    """Serve the folder on loopback until `watch` closes standard input, as any end of it does."""
    from moldfem.view.routes import FolderRoutes
    from moldfem.view.stored_folder import StoredFolder

    if hasattr(os, "nice"):
        os.nice(5)
    with serving(FolderRoutes(StoredFolder(Path(sys.argv[1])), True), "127.0.0.1", 0) as url:
        print(urlsplit(url).port, flush=True)
        sys.stdin.read()
