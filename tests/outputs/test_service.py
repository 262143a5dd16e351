"""/metrics, and `watch` as a service of systemd."""

import math
import os
import re
import socket
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from moldfem.cli.terminal import warn

from support import ROOT, read_table
from watching import DIRECT, Watch


def scrape(watch):
    """Check /metrics with Prometheus's own tool, and return its values by name and labels."""
    text = DIRECT.open(watch.url() + "metrics").read().decode()
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert check.returncode == 0, check.stderr
    return text, {
        (sample.name.removeprefix("moldfem_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_metrics(caster_file, sticker_lines, tmp_path):
    with Watch(caster_file, "-", tmp_path / "live", "--serve", 0) as watch:
        values = scrape(watch)[1]
        assert values["stale",] == 1 and not any(key[0] == "alarm" for key in values)
        watch.send("".join(sticker_lines))
        watch.wait(lambda: scrape(watch)[1]["frame_duration_seconds_count",] == 160)
        text, values = scrape(watch)
    row = read_table(tmp_path / "live/loose/summary.csv")[-1]
    assert re.findall(r"moldfem_alarm({.*}) 1", text) == ['{kind="sticker",plate="loose"}']
    assert values["state", row["state"]] == values["status_ok", "loose"] == 1
    assert values["frame_age_seconds",] >= 0 and values["frame_duration_seconds_sum",] > 0
    assert math.isnan(values["measured_total_heat_watts", "loose"])
    for name, expected in (
        ("total_heat_watts", float(row["total_heat"])),
        ("speed_meters_per_second", float(row["speed"]) / 60),
        ("exit_shell_meters", float(row["exit_shell"])),
    ):
        assert values[name, "loose"] == pytest.approx(expected, rel=1e-5)


def test_metrics_of_a_case_in_kelvin_are_in_celsius(plate_file, plate, plate_readings, tmp_path):
    with Watch(plate_file, "-", tmp_path / "live", "--serve", 0) as watch:
        watch.send(f"time,{','.join(plate.sensor_names)}\n0,{','.join(map(str, plate_readings))}\n")
        watch.wait(lambda: scrape(watch)[1]["frame_duration_seconds_count",])
        celsius = scrape(watch)[1]["peak_surface_temperature_celsius", ""]
    assert celsius + 273.15 == pytest.approx(float(watch.rows()[0]["peak_surface_temperature"]))


@pytest.mark.parametrize("is_abstract", [False, True])
def test_systemd_hears_of_the_start_the_life_and_the_end(is_abstract, small_file, tmp_path):
    name = f"@moldfem-test-{os.getpid()}" if is_abstract else str(tmp_path / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(re.sub("^@", "\0", name))
        manager.settimeout(60)
        env = {"NOTIFY_SOCKET": name}
        with Watch(small_file, "-", tmp_path / "live", "--serve", 0, env=env) as watch:
            assert manager.recv(100) == b"READY=1"
            assert "the live page is at" in watch.messages
            assert [manager.recv(100) for _ in range(3)] == [b"WATCHDOG=1"] * 3  # with no frame
            watch.stop()
            while (message := manager.recv(100)) == b"WATCHDOG=1":
                pass
    assert message == b"STOPPING=1"


def test_the_unit_is_valid(tmp_path):
    text = (ROOT / "deploy/moldfem.service").read_text()
    unit = tmp_path / "moldfem.service"
    unit.write_text(text.replace("/opt/moldfem/bin/moldfem", sys.executable))
    check = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert check.returncode == 0 and "moldfem" not in check.stdout + check.stderr, check.stderr


def test_a_message_is_one_plain_line_with_its_priority_in_the_journal(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as log:
        monkeypatch.setattr(sys, "stderr", log)
        monkeypatch.setenv("JOURNAL_STREAM", "1:2")  # inherited, but not this stream
        warn("warning: a\n\x1b[2Jb")
        status = os.fstat(log.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        warn("warning: c")
        warn("connected")
    lines = (tmp_path / "log").read_text().splitlines()
    assert lines == ["moldfem: warning: a  [2Jb", "<4>warning: c", "connected"]
