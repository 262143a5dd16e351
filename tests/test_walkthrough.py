"""The commands of docs/walkthrough.md, run by a shell exactly as they are written."""

import json
import os
import re
import signal
import subprocess

import pytest

import moldfem

from caster import Caster
from support import BIN, ROOT, edit, read_table, succeeds, wait_for
from watching import DIRECT


def without_numbers(text):
    return " ".join(re.sub(r"[-+]?\d[\d.,]*", " ", text).split())


@pytest.mark.long
def test_from_init_to_the_live_screen(tmp_path):
    text = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    init, *commands, watch = re.findall(r"^    (\S.*)", text, re.MULTILINE)
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    shell, mold = {"shell": True, "cwd": tmp_path, "env": env, "text": True}, tmp_path / "mold"

    succeeds(subprocess.run(init, capture_output=True, **shell))
    edit(mold / "mold.toml", ("[mesh]", "[mesh]\ndegree = 1"))  # builds quicker
    printed = ""
    for command in commands:
        if command.startswith("moldfem update"):
            edit(mold / "mold.toml", ("# [alarms]\n# thin_shell", "[alarms]\nthin_shell"))
        result = succeeds(subprocess.run(command, capture_output=True, timeout=300, **shell))
        printed += result.stdout
        assert "warning: loose: the heat balance" not in result.stderr
    assert "no thin_shell" not in printed and len(read_table(mold / "faster.csv")) == 4

    nominal, calibrated = (
        moldfem.load_model(mold / f"{name}.npz") for name in ("model", "calibrated")
    )
    offsets = Caster(mold / "model.npz", is_worn=True).offsets
    assert calibrated.plates["loose"].sensors.offset == pytest.approx(offsets[:33], abs=0.15)
    assert calibrated.fingerprint != nominal.fingerprint
    before = [
        float(miss)
        for miss in re.findall(r"misses by [+-]([\d.]+)%", printed.partition("Estimated")[0])
    ]
    records = [json.loads(path.read_text()) for path in mold.glob("monday/*/run.json")]
    after = [100 * abs(record["heat_balance"]["ratio"] - 1) for record in records]
    assert len(before) == len(after) == 4 and sum(after) < sum(before) / 2
    (event,) = read_table(mold / "monday/events.csv")
    assert event["kind"] == "sensor_fault" and event["detail"].startswith("FIB3 is missing")

    messages = tmp_path / "messages.txt"
    watch = watch.replace("8050", "0").replace("--live", "--live --interval 0.02")
    with messages.open("w") as stream:
        running = subprocess.Popen(watch, stderr=stream, start_new_session=True, **shell)
    try:
        wait_for(lambda: "sticker" in messages.read_text())
        url = re.search(r"http://\S+/", messages.read_text())[0]
        assert json.load(DIRECT.open(url + "latest.json"))["status"] == "ok"
        os.killpg(running.pid, signal.SIGINT)
        wait_for((mold / "live/report.html").exists)
    finally:
        os.killpg(running.pid, signal.SIGKILL)
        running.wait()
    assert "Traceback" not in messages.read_text() and "warning" not in messages.read_text()
    output = without_numbers(printed + messages.read_text())
    for sample in re.findall(r"```text\n(.*?)```", text, re.DOTALL):
        for part in re.split(r"\n|\.\.\.", sample):
            assert without_numbers(part) in output
    sticker = next(row for row in read_table(mold / "live/events.csv") if row["kind"] == "sticker")
    assert sticker["plate"] == "loose" and 150 < float(sticker["time"]) < 170
