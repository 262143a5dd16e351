"""`--on-event`: runs the user's command for each event.

The shell sees only the command as the user wrote it. The event goes to its standard input.
"""

import json
import os
import re
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from moldfem.errors import InputError, quoted
from moldfem.outputs.event_queue import EventQueue
from moldfem.plate_naming import PlateNaming

TIME_LIMIT = 10.0  # s for one run of the command
_LONGEST_WAIT = 1.0  # s that an event waits for the command of the one before it
_POLL_INTERVAL = 0.01  # s
_PRIVATE_VARIABLE = re.compile(r"MOLDFEM_\w*PASSWORD|NOTIFY_SOCKET|WATCHDOG_\w+")


def _missing_program(command: str) -> str | None:
    """Return the command's first word, if that is a plain name that the shell cannot run."""
    word = re.match(r"\s*([\w./-]+)(\s|$)", command)
    if not word or os.name == "nt":
        return None
    if "/" in word[1]:
        return None if os.access(word[1], os.X_OK) else word[1]
    search = ["/bin/sh", "-c", 'command -v -- "$0"', word[1]]
    return word[1] if subprocess.run(search, capture_output=True).returncode else None


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End a shell, and the programs that it has started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.kill()


class EventCommand:
    """`events` is a sink. No message repeats the command, which may hold a token."""

    def __init__(self, command: str, naming: PlateNaming, say: Callable[[str], None]) -> None:
        if not command.strip():
            raise InputError("--on-event is empty. Give the command to run for each event.")
        if program := _missing_program(command):
            say(
                f"warning: --on-event will fail, because {quoted(program)} is not a program that "
                "can be run. Check its path and its permissions."
            )
        self._command, self._say = command, say
        self.events = EventQueue("--on-event", naming, say)
        self._deadline = float("inf")  # by the monotonic clock; set when the run ends
        self._is_closing = False
        self._runs: list[threading.Thread] = []
        self._thread = threading.Thread(target=self._dispatch, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _dispatch(self) -> None:
        """Start the runs in order. One that hangs does not hold back the next event for long."""
        while time.monotonic() < self._deadline:
            is_closing = self._is_closing
            if waiting := self.events.waiting():
                self.events.remove(waiting[0])
                run = threading.Thread(target=self._run, args=waiting[:1], daemon=True)
                run.start()
                self._runs = [*filter(threading.Thread.is_alive, self._runs), run]
                run.join(_LONGEST_WAIT)
            elif is_closing:
                return
            else:
                time.sleep(_POLL_INTERVAL)

    def _run(self, message: str) -> None:
        try:
            failure = self._failure(message)
        except OSError as error:
            failure = f"could not be started ({error.strerror})"
        if failure:
            event = json.loads(message)
            self._say(f"warning: for {event['kind']} at {event['time']}, --on-event {failure}")

    def _failure(self, message: str) -> str | None:
        """Run the command, and describe how it failed."""
        process = subprocess.Popen(
            self._command,
            shell=True,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env={k: v for k, v in os.environ.items() if not _PRIVATE_VARIABLE.fullmatch(k)},
            start_new_session=True,
        )
        tail: deque[bytes] = deque(maxlen=20)  # of its standard error

        def talk() -> None:
            assert process.stdin and process.stderr
            with suppress(OSError), process.stdin:  # the command need not read its input
                process.stdin.write(f"{message}\n".encode())
            with process.stderr:
                while data := process.stderr.read(4096):
                    tail.append(data)
                    time.sleep(0.001)  # a flood of text must not take the frames' time

        talker = threading.Thread(target=talk, daemon=True)
        talker.start()
        limit = min(TIME_LIMIT, self._deadline - time.monotonic())
        try:
            if not (status := process.wait(limit)):
                return None
        except subprocess.TimeoutExpired:
            _kill(process)
            process.wait()
            return f"was stopped after {limit:.0f} s. Make it faster, or run it in the background."
        talker.join(0.2)
        lines = b"".join(tail.copy()).decode(errors="replace").strip().splitlines()
        return f"failed with status {status}" + (f": {quoted(lines[-1], 200)}" if lines else "")

    def close(self) -> None:
        """Give the remaining events one time limit in all."""
        self._deadline, self._is_closing = time.monotonic() + TIME_LIMIT, True
        self._thread.join()
        for run in self._runs:
            run.join(TIME_LIMIT)
        if count := len(self.events.waiting()):
            self._say(f"warning: --on-event was not run for the last {count:,} of the events")
