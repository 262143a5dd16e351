"""What differs on Windows, imitated here."""

from pathlib import Path

import pytest

from moldfem import InputError
from moldfem.files import replacing

from support import python, succeeds


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (10**6, "old")])
def test_a_file_that_is_open_elsewhere(tmp_path, monkeypatch, refusals, content):
    path, replace, errors = tmp_path / "a.csv", Path.replace, iter(range(refusals))
    path.write_text("old")

    def refusing(source, target):
        if next(errors, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    try:
        with replacing(path, timeout=0.5) as scratch:
            scratch.write_text("new")
    except InputError as error:
        assert content == "old" and "open in another program" in str(error)
    assert [file.read_text() for file in tmp_path.iterdir()] == [content]


def test_ctrl_break_ends_watch_with_a_report(small_file, tmp_path):
    script = """import os, signal, sys, threading, time
signal.SIGBREAK = signal.SIGUSR1
def press():
    while not os.path.exists(sys.argv[-1] + "/summary.csv"):
        time.sleep(0.05)
    time.sleep(1)
    os.kill(os.getpid(), signal.SIGBREAK)
threading.Thread(target=press, daemon=True).start()
from moldfem.cli import main
main()"""
    (tmp_path / "log.csv").write_text("time,TC1,TC2,TC3\n0,150,160,170\n1,151,161,171\n")
    succeeds(
        python("-c", script, "watch", small_file, tmp_path / "log.csv", "-o", tmp_path / "out")
    )
    assert (tmp_path / "out/report.html").exists()
