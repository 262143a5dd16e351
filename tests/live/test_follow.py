"""Following a growing file must not stop a logger on Windows from locking or rotating it."""

import threading
from contextlib import suppress
from pathlib import Path

from moldfem.live.text_input import Notice, follow_file


def lines_and_notices(path):
    """Yield the lines and the notices of a growing file, for at most 30 s."""
    stop = threading.Event()
    deadline = threading.Timer(30, stop.set)
    deadline.daemon = True
    deadline.start()
    for item in follow_file(path, ("A",), stop):
        yield from [item.text] if isinstance(item, Notice) else item


def open_files():
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            yield descriptor.readlink()


def test_the_file_is_closed_between_reads_and_no_row_is_lost(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,A\n1\n")
    lines = lines_and_notices(log)
    assert [next(lines), next(lines)] == ["time,A", "1"]
    assert log not in list(open_files())
    with log.open("a") as stream:
        stream.write("2\n")
    log.rename(tmp_path / "old.csv")
    log.write_text("time,A\n3\n")
    last, notice, *new = (next(lines) for _ in range(4))
    assert (last, new) == ("2", ["time,A", "3"])
    assert "rotated" in notice


def test_a_locked_file_is_reported_and_tried_again(tmp_path, monkeypatch):
    log, really_open, failures = tmp_path / "log.csv", Path.open, iter(range(21))

    def locked(path, *arguments, **options):
        if next(failures, None) is not None:
            raise PermissionError(13, "Used by another process")
        return really_open(path, *arguments, **options)

    log.write_text("time,A\n1\n")
    monkeypatch.setattr(Path, "open", locked)
    lines = lines_and_notices(log)
    assert "Used by another process" in next(lines)
    assert [next(lines), next(lines)] == ["time,A", "1"]
