"""Runs `moldfem watch` for the tests."""

import os
import re
import signal
import subprocess
import sys
import urllib.request

from support import read_table, wait_for

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))  # uses no proxy


class Watch:
    """A `moldfem watch` process. `messages` is what it has written to standard error so far."""

    def __init__(self, model, source, folder, *options, env=None):
        self.folder, self._log = folder, folder.with_suffix(".stderr")
        command = [
            sys.executable,
            "-m",
            "moldfem",
            "watch",
            *map(str, (model, source, "-o", folder, *options)),
        ]
        with self._log.open("w") as stderr:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stderr=stderr,
                bufsize=0,
                env={**os.environ, **(env or {})},
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()

    @property
    def messages(self):
        return self._log.read_text()

    def send(self, text):
        self.process.stdin.write(text.encode())

    def finish(self):
        """End the input, and check that the process ends cleanly."""
        self.process.communicate(timeout=60)
        assert self.process.returncode == 0 and "Traceback" not in self.messages, self.messages

    def rows(self):
        return (
            read_table(self.folder / "summary.csv")
            if (self.folder / "summary.csv").exists()
            else []
        )

    def wait(self, condition):
        """Wait for `condition`, and fail at once if the process ends."""

        def met():
            assert self.process.poll() is None, self.messages
            return condition()

        return wait_for(met)

    def wait_rows(self, count):
        self.wait(lambda: len(self.rows()) >= count)

    def wait_message(self, text):
        self.wait(lambda: text in self.messages)

    def url(self, protocol="http"):
        return self.wait(lambda: re.search(rf"({protocol}://\S+)\n", self.messages))[1]

    def stop(self, number=signal.SIGTERM):
        """Send a signal, and check that the process ends cleanly and writes its report."""
        self.process.send_signal(number)
        assert self.process.wait(30) == 0, self.messages
        assert "Traceback" not in self.messages
        assert (self.folder / "report.html").exists()
