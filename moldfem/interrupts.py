"""The signals that ask moldfem to stop."""

import signal

# Windows sends SIGBREAK for Ctrl-Break, and when the console is closed.
TERMINATIONS = tuple(getattr(signal, n) for n in ("SIGTERM", "SIGBREAK") if hasattr(signal, n))
STOP_SIGNALS = (signal.SIGINT, *TERMINATIONS)
