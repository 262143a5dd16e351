"""--publish and the MQTT source, against a real Mosquitto."""

import json
import signal
import socket
import subprocess

import pytest

from moldfem.errors import InputError
from moldfem.live.mqtt.broker import BrokerAddress
from moldfem.outputs.event_queue import MAX_EVENTS, EventQueue

from mosquitto import Broker, Subscriber, free_port
from support import cli, read_table, refused, wait_for
from watching import DIRECT, Watch

LIMIT = ("--max-surface-temperature", 400)
PASSWORD = "corréct:horse/#@"


def retained(broker, subtopic):
    with Subscriber(broker, f"mold/{subtopic}") as late:
        (received,) = wait_for(lambda: late.received)
    assert received.message.retain
    return received.message.payload.decode()


def test_a_sticker_arrives_once_although_the_broker_and_watch_restart(
    caster_file, sticker_lines, broker, tmp_path
):
    arguments = (caster_file, "-", tmp_path / "live", "--publish", broker.url("mold"), "--serve", 0)
    with Subscriber(broker, "mold/#", name="historian") as subscriber:
        with Watch(*arguments) as watch:
            watch.send("".join(sticker_lines[:106]))
            watch.wait(lambda: "08:01:44" in "".join(subscriber.texts("latest")))
            broker.stop()
            watch.send("".join(sticker_lines[106:150]))
            watch.wait_rows(149)
            watch.wait_message("trying again")
            broker.start()
            (event,) = watch.wait(lambda: subscriber.data("events"))
            page = json.load(DIRECT.open(watch.url() + "latest.json"))
            latest = json.loads(retained(broker, "latest"))
            assert retained(broker, "status") == "online"
            assert watch.messages.count("is away") == 1
        wait_for(lambda: subscriber.texts("status")[-1] == "offline")  # the last will
        with Watch(*arguments) as watch:
            watch.send("".join(sticker_lines))
            watch.finish()
        wait_for(lambda: subscriber.data("latest")[-1]["time"] == "2026-03-01T08:02:39+01:00")
        assert [each.message.qos for each in subscriber.on("events")] == [1]

    (row,) = read_table(tmp_path / "live/events.csv")
    assert event == row | {axis: float(row[axis]) for axis in "xyz"} | {"priority": 1}
    assert (event["kind"], event["plate"]) == ("sticker", "loose")
    for plate in page["plates"].values():
        del plate["flux"], plate["flux_std"], plate["surface_temperature"], plate["shell"]
    freshness = {"age": 0, "stale": False}
    assert latest | freshness == page | freshness and latest["alarms"][0]["kind"] == "sticker"
    assert (
        retained(broker, "status") == "offline" and json.loads(retained(broker, "latest"))["stale"]
    )


def test_events_wait_for_the_broker_across_a_kill(small_file, broker, limit_events, tmp_path):
    arguments = (small_file, "-", tmp_path / "live", *LIMIT, "--publish", broker.url("mold"))
    unsent = tmp_path / "live/.unsent.jsonl"
    with Subscriber(broker, "mold/#", name="historian") as subscriber:
        broker.stop()
        with Watch(*arguments) as watch:
            watch.send(limit_events(range(3)))
            watch.wait(lambda: unsent.exists() and len(unsent.read_text().splitlines()) == 3)
        broker.start()
        with Watch(*arguments) as watch:
            watch.send(limit_events(range(5)))
            watch.wait(lambda: subscriber.data("latest")[-1:] and len(subscriber.on("events")) > 4)
            assert not subscriber.data("latest")[-1]["stale"]
            watch.wait(lambda: subscriber.data("latest")[-1]["stale"])  # no more frames come
            assert subscriber.data("latest")[-1]["time"] == "950"
        times = [event["time"] for event in subscriber.data("events")]
    assert times == ["0", "200", "400", "600", "800"] and not unsent.exists()


def test_a_frozen_broker_holds_up_no_frame_and_no_exit(small_file, broker, limit_events, tmp_path):
    with Watch(small_file, "-", tmp_path / "live", *LIMIT, "--publish", broker.url("m")) as watch:
        watch.wait_message("connected to")
        broker.process.send_signal(signal.SIGSTOP)
        try:
            watch.send(limit_events(range(20)))
            watch.finish()
        finally:
            broker.process.send_signal(signal.SIGCONT)
    assert len(watch.rows()) == 60 and "has not received the last 20 of" in watch.messages


def test_a_full_queue_drops_its_oldest_events_and_says_so_once():
    said = []
    queue = EventQueue("the broker", None, said.append)
    queue.add(map(str, range(MAX_EVENTS + 50)))
    assert queue.waiting() == [str(number) for number in range(50, MAX_EVENTS + 50)]
    assert len(said) == 1 and "the oldest are dropped" in said[0]


@pytest.fixture
def secure_broker(tmp_path):
    """A broker that needs TLS and a login. Returns its address and its certificate."""
    certificate, key, users = (tmp_path / name for name in ("broker.crt", "broker.key", "users"))
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=b -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "anna", PASSWORD], check=True)
    port = free_port()
    settings = (f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}")
    with Broker(tmp_path, *settings, f"password_file {users}") as running:
        yield running, f"mqtts://anna@127.0.0.1:{port}", str(certificate)


def test_tls_and_a_login(small_file, secure_broker, tmp_path):
    broker, url, certificate = secure_broker
    env = {"MOLDFEM_MQTT_PASSWORD": PASSWORD, "SSL_CERT_FILE": certificate}
    # The results are published under the very topic that is read, and must not come back.
    options = ("--publish", f"{url}/mold", "--on-event", "env >&2; false", *LIMIT)
    with (
        Subscriber(broker, "mold/#") as subscriber,
        Watch(small_file, f"{url}/mold/#", tmp_path / "live", *options, env=env) as watch,
    ):
        subscriber.client.publish("mold/in", '{"time":7,"TC1":380,"TC2":381,"TC3":382}', 1, True)
        watch.wait(lambda: subscriber.data("events"))
        watch.wait_message("--on-event failed")
        watch.stop()
    assert [row["time"] for row in watch.rows()] == ["7"] and "skipped" not in watch.messages
    for path in (*(tmp_path / "live").iterdir(), tmp_path / "live.stderr"):
        assert b"horse" not in path.read_bytes()

    for change, words in (
        ({"MOLDFEM_MQTT_PASSWORD": "wrong"}, "refused the login"),
        ({"SSL_CERT_FILE": ""}, "SSL_CERT_FILE"),
    ):
        result = cli("watch", small_file, f"{url}/in", "-o", tmp_path / "no", env=env | change)
        refused(result, words)
        assert not (tmp_path / "no").exists()
    env["MOLDFEM_MQTT_PASSWORD"] = "wrong"
    with Watch(small_file, "-", tmp_path / "on", "--publish", f"{url}/mold", env=env) as watch:
        watch.wait_message("refused the login")
        watch.send("time,TC1,TC2,TC3\n0,150,151,152\n")
        watch.finish()
    assert len(watch.rows()) == 1


def test_the_source_loses_and_repeats_nothing_over_restarts(small_file, broker, tmp_path):
    def publish(seconds):
        with Subscriber(broker, "unused") as logger:
            for second in seconds:
                row = {"time": second, "values": {"TC1": 150 + second, "TC2": 160, "TC3": 170}}
                logger.client.publish("tc", json.dumps(row, indent=2), 1, True).wait_for_publish()

    arguments = (small_file, broker.url("tc"), tmp_path / "live")
    publish([0])
    with Watch(*arguments) as watch:
        watch.wait_rows(1)
        publish(range(1, 5))
        watch.wait_rows(5)
        broker.stop()
        broker.start()
        publish(range(5, 10))
        watch.wait_rows(10)
        watch.stop()
    publish(range(10, 15))
    with Watch(*arguments) as watch:
        watch.wait_message("connected to")
        publish([15])
        watch.wait(lambda: watch.rows()[-1]["time"] == "15")
    assert [row["time"] for row in watch.rows()] == [str(second) for second in range(16)]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stop_while_catching_up_loses_no_message(number, small_file, broker, tmp_path):
    arguments = (small_file, broker.url("tc"), tmp_path / "live")
    with Subscriber(broker, "unused") as logger:

        def publish(second):
            row = {"time": second, "TC1": 150 + second % 7, "TC2": 160 + second % 3, "TC3": 170}
            if 5 < second < 899 and number == signal.SIGTERM:
                del row["TC3"]  # so each frame waits for the next
            logger.client.publish("tc", json.dumps(row), 1, not second).wait_for_publish()

        publish(0)
        with Watch(*arguments) as watch:
            watch.wait_rows(1)
            watch.stop()
        for second in range(1, 900):
            publish(second)
    with Watch(*arguments) as watch:
        watch.wait_rows(2)
        watch.process.send_signal(number)
        watch.process.wait(30)
    with Watch(*arguments) as watch:
        watch.wait(lambda: watch.rows()[-1]["time"] == "899")
    assert [row["time"] for row in watch.rows()] == [str(second) for second in range(900)]


@pytest.mark.parametrize(
    "encode",
    [
        lambda row: "\ufeff" + json.dumps([row], indent=4).replace("\n", "\r\n"),
        lambda row: f"{','.join(row)}\n{','.join(map(str, row.values()))}\n",
    ],
)
def test_payloads_as_gateways_send_them(encode, small_file, broker, tmp_path):
    with (
        Subscriber(broker, "unused") as logger,
        Watch(small_file, broker.url("tc"), tmp_path / "live") as watch,
    ):
        logger.client.publish("tc", "151.2", 1, True)
        watch.wait_message("only a number")
        for second in range(6):
            row = {"time": second, "TC1": 150 + second, "TC2": 160, "TC3": 170}
            logger.client.publish("tc", encode(row), 1)
        watch.wait_rows(6)
    assert {row["sensors_used"] for row in watch.rows()} == {"3"}


def test_a_wildcard_over_two_molds_is_refused(small_file, broker, tmp_path):
    with (
        Subscriber(broker, "unused") as logger,
        Watch(small_file, broker.url("+/tc"), tmp_path / "live") as watch,
    ):
        logger.client.publish("a/tc", '{"time":0,"TC1":150,"TC2":160,"TC3":170}', 1, True)
        watch.wait_rows(1)
        for mold in "ba":
            logger.client.publish(f"{mold}/tc", '{"time":1,"TC1":15,"TC2":16,"TC3":17}', 1)
        assert watch.process.wait(30) == 2 and "may be two molds" in watch.messages


def test_a_topic_for_each_sensor(small_file, broker, tmp_path):
    with (
        Subscriber(broker, "unused") as logger,
        Watch(small_file, broker.url("line 1/+"), tmp_path / "live") as watch,
    ):
        watch.wait_message("connected to")
        for second in range(6):
            for number in (1, 2, 3):
                payload = json.dumps({"time": second, "value": 150 + second + number})
                logger.client.publish(f"line 1/TC{number}", payload, 1)
        watch.wait_rows(5)
    assert {row["sensors_used"] for row in watch.rows()} == {"3"}


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://localhost/a", ("localhost", 1883, "a", None, False)),
        ("mqtts://a%40b@127.0.0.1/a/b/", ("127.0.0.1", 8883, "a/b", "a@b", True)),
        ("mqtt://[::1]:99/a:b@c/#", ("::1", 99, "a:b@c/#", None, False)),
    ],
)
def test_addresses(url, expected, monkeypatch):
    monkeypatch.setenv("MOLDFEM_MQTT_PASSWORD", "")
    assert BrokerAddress.parse(url) == BrokerAddress(*expected)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtt://anna:horse@localhost/a", "holds a password"),
        ("mqtt://anna:horse/@#@localhost/a", "holds a password"),
        ("mqtt://localhost/a?password=horse", "not valid"),
        ("mqtt:/anna:horse@localhost/a", "holds a password"),
        ("mqtt://anna@localhost/a", "needs a password"),
        *((f"mqtt://localhost{end}", "not valid") for end in ("", "/", ":0/a", ":99999/a", ":x/a")),
        *(
            (url, "not valid")
            for url in ("", "localhost:1883/a", "http://localhost/a", "mqtt:///a")
        ),
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(url, words):
    with pytest.raises(InputError, match=words) as error:
        BrokerAddress.parse(url)
    assert "horse" not in str(error.value)


def test_an_unknown_host_is_an_error_but_an_absent_name_server_is_not(monkeypatch):
    def look_up(*_):
        raise socket.gaierror(codes.pop(), "")

    codes = [socket.EAI_AGAIN, socket.EAI_NONAME]
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with pytest.raises(InputError, match="'brokr' is unknown"):
        BrokerAddress.parse("mqtt://brokr/a")
    assert BrokerAddress.parse("mqtt://broker/a").host == "broker"


def test_wrong_wildcards_are_refused(small_file, tmp_path):
    watch = ("watch", small_file, "-o", tmp_path / "live")
    refused(cli(*watch, "-", "--publish", "mqtt://localhost/a/#"), "cannot hold #")
    refused(cli(*watch, "mqtt://localhost/a#"), "whole level")
    assert not (tmp_path / "live").exists()
