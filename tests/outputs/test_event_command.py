"""--on-event."""

import json
import signal
from pathlib import Path

from moldfem.outputs import event_command
from moldfem.outputs.event_command import EventCommand

from support import wait_for
from watching import Watch


def test_each_event_runs_the_command_once_in_order(small_file, limit_events, tmp_path):
    received = tmp_path / "received.jsonl"
    options = ("--max-surface-temperature", 400, "--on-event", f"cat >> {received}")
    for count in (3, 5):
        with Watch(small_file, "-", tmp_path / "live", *options) as watch:
            watch.send(limit_events(range(count)))
            watch.finish()
    events = [json.loads(line) for line in received.read_text().splitlines()]
    assert [(event["time"], event["kind"], event["plate"]) for event in events] == [
        (str(200 * number), "limit", "") for number in range(5)
    ]


def run(command, *details):
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # as in `watch`; here PETSc may have caught it
    said = []
    output = EventCommand(command, None, said.append)
    output.events.add(json.dumps({"time": "5", "kind": "sticker", "detail": d}) for d in details)
    output.start()
    output.close()
    return said


def test_the_events_text_stays_text_and_passwords_stay_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOLDFEM_MQTT_PASSWORD", "horse")
    detail = "$(touch a) `touch b`; touch c\n'\"°"
    assert run("cat > event; env > variables", detail) == []
    assert json.loads(Path("event").read_text())["detail"] == detail
    assert {path.name for path in tmp_path.iterdir()} == {"event", "variables"}
    assert "horse" not in Path("variables").read_text()


def test_failures_are_reported_without_the_command():
    (message,) = run("echo noise >&2; echo no horn >&2; exit 3 # token", "")
    assert message == "warning: for sticker at 5, --on-event failed with status 3: 'no horn'"
    for program in ("./no-horn", "no-horn"):
        at_start, at_event = run(f"{program} --token", "")
        assert f"'{program}' is not a program" in at_start and "status 127" in at_event


def test_a_command_that_hangs_is_ended_and_does_not_hold_back_the_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(event_command, "TIME_LIMIT", 4)
    command = "if grep -q slow; then yes >&2 & echo $! > pid; wait; else kill -0 $(cat pid); fi"
    (message,) = run(command, "slow", "quick")  # the second succeeds only while the first runs
    assert "was stopped after 4 s" in message
    status = Path(f"/proc/{Path('pid').read_text().strip()}/stat")
    wait_for(lambda: not status.exists() or ") Z" in status.read_text())
