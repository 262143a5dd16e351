"""The files that moldfem 1.2.0 wrote still open: model format 3, checkpoints and the history."""

import shutil
import sqlite3
from contextlib import closing

from support import ROOT, cli, read_table, succeeds

RELEASED = ROOT / "tests/released/1.2.0"


def test_the_model_still_fits_its_mold_file(tmp_path):
    command = ("update", RELEASED / "model.npz", RELEASED / "mold.toml", "-o", tmp_path / "m.npz")
    assert "No setting that affects the results has changed" in succeeds(cli(*command)).stdout


def test_the_watch_folder_and_its_history_carry_on(tmp_path):
    folder, log = shutil.copytree(RELEASED / "watch", tmp_path / "watch"), RELEASED / "log.csv"
    command = ("watch", RELEASED / "model.npz", "-", "-o", folder, "--transient")
    assert "damaged" not in succeeds(cli(*command, input=log.read_text())).stderr
    earlier, rows = (read_table(f / "loose/summary.csv") for f in (RELEASED / "watch", folder))
    assert (len(earlier), len(rows)) == (60, 100)
    assert all(old.items() <= new.items() for old, new in zip(earlier, rows))
    with closing(sqlite3.connect(folder / "history.sqlite")) as history:
        heats = history.execute("SELECT heat_number, start, end FROM heats").fetchall()
        assert heats == [("A1", "0", "29"), ("A2", "30", "99")]
        assert history.execute("SELECT sum(frames) FROM minutes").fetchone() == (100,)
