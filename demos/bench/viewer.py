"""Measures `moldfem view` in a real browser, on the folder of one cast and on that of a month.

The month repeats the cast's results at later times, because estimating it would take hours. Its
history also serves to time `moldfem predict`.
"""

import shutil
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from bench.measure import measure, print_result
from caster import Caster, build_coarse_mold
from input_files import MOLDFEM, write_log

_START, _MONTH = datetime(2026, 3, 1), 30 * 86_400  # and s
_JUMPS = 20
_NOTE_FIRST_FACES = """(function look() {
    if (document.querySelector(".marks > *")) window.facesShown = performance.now();
    else requestAnimationFrame(look);
})()"""


def _label(seconds: float) -> str:
    return (_START + timedelta(seconds=seconds)).isoformat()


def _repeat_history(path: Path, period: int, count: int) -> None:
    with closing(sqlite3.connect(path)) as history, history:
        history.create_function("later", 2, lambda text, shift: _label(float(text) + shift))
        for table in ("minutes", "strand", "minutes_plates", "strand_plates"):
            history.execute(f"CREATE TEMP TABLE once AS SELECT * FROM {table}")
            history.execute(f"DELETE FROM {table}")
            moved = {
                "id": "id + :copy * (SELECT max(id) FROM once)",
                "time": f"later(time, :copy * {period})",
                "cast_number": "cast_number + :copy",
            }
            names = [row[1] for row in history.execute("PRAGMA table_info(once)")]
            values = ", ".join(moved.get(name, name) for name in names)
            copies = ({"copy": copy} for copy in range(count))
            history.executemany(f"INSERT INTO {table} SELECT {values} FROM once", copies)
            history.execute("DROP TABLE once")


def repeated(cast: Path, folder: Path, period: int, count: int, interval: int) -> Path:
    """Write a folder with `count` copies of a cast, with a frame every `interval` seconds."""
    shutil.copytree(cast, folder)
    _repeat_history(folder / "history.sqlite", period, count)
    for path in [*folder.rglob("*.csv"), *folder.rglob(".faces")]:
        header, *lines = path.read_text().splitlines(True)
        columns = [
            n for n, name in enumerate(header.split(",")) if name in ("time", "start", "end")
        ]
        is_by_frame = path.name not in ("events.csv", "alarms.csv", "heats.csv", "strand.csv")
        rows = [line.split(",", max(columns, default=0) + 1) for line in lines]
        with path.open("w") as table:
            table.write(header)
            for copy in range(count if columns else 1):
                for row in map(list, rows[:: interval if is_by_frame and columns else 1]):
                    for column in columns:
                        row[column] = _label(float(row[column]) + copy * period)
                    table.write(",".join(row))
    return folder


def browse(folder: Path, span: int, interval: int) -> str:
    """Return the seconds until the first page is shown, and those of jumps to random times."""
    command = [*MOLDFEM, "view", str(folder)]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, started = browser.new_page(), time.perf_counter()
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as view,
            ExitStack() as stack,
        ):
            stack.callback(view.terminate)
            assert view.stdout
            url = view.stdout.readline().split()[-1]
            command_time = time.perf_counter() - started
            page.add_init_script(_NOTE_FIRST_FACES)
            page.goto(url)
            page.wait_for_selector("body[data-ready]")
            faces, charts = page.evaluate("[window.facesShown / 1000, performance.now() / 1000]")
            jumps = []
            for seconds in (
                np.random.default_rng(0).integers(span // interval, size=_JUMPS).tolist()
            ):
                text = _label(seconds * interval).replace("T", " ")
                page.fill("#find-text", text)
                started = time.perf_counter()
                page.press("#find-text", "Enter")
                page.wait_for_function(
                    "text => document.getElementById('frame-time').textContent == text", arg=text
                )
                jumps.append(time.perf_counter() - started)
    return (
        f"command {command_time:.2f} s; lists and faces {faces:.2f} s, with charts {charts:.2f} s; "
        f"a jump {np.median(jumps):.2f} s, at most {max(jumps):.2f} s"
    )


def viewer(scratch: Path, interval: int) -> None:
    model = build_coarse_mold(scratch / "viewer")
    columns = Caster(model, is_worn=False).production_log()
    period = len(next(iter(columns.values()))) // 60 * 60
    log = write_log(
        scratch / "viewer.csv", {name: cells[:period] for name, cells in columns.items()}
    )
    subprocess.run(
        [*MOLDFEM, "estimate", model, log, "-o", scratch / "cast"], check=True, capture_output=True
    )
    for name, count in (("one cast", 1), ("a month", _MONTH // period)):
        folder = repeated(scratch / "cast", scratch / name, period, count, interval)
        size = sum(path.stat().st_size for path in folder.rglob("*")) / 1e9
        print_result(f"view, {name} ({size:.2g} GB)", browse(folder, count * period, interval))
    print_result("predict, a month", measure(*MOLDFEM, "predict", model, folder, "--speed", 1.5))
