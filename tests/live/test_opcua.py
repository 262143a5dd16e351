"""Tests of `watch` against a real OPC UA server on loopback."""

import threading
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua import ua

import moldfem
from moldfem.live.opcua import source, stall_detection
from moldfem.live.opcua.access import OpcOptions, with_port
from moldfem.live.text_input import Notice
from moldfem.pipeline.channel_map import ChannelMap
from moldfem.text_codes import text_of

from plc import PASSWORD, Plc, free_url, make_identity
from support import (
    COARSE,
    cli,
    read_table,
    refused,
    shipped,
    succeeds,
    wait_for,
    with_sensors,
    with_settings,
)
from watching import Watch

READINGS = {"TC1": 150.0, "TC2": 160.0, "TC3": 170.0}
ENCRYPTED = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt


@pytest.fixture
def url():
    return free_url()


@pytest.fixture(scope="module")
def small(small_file):
    return moldfem.load_model(small_file)


@pytest.fixture(scope="module")
def identities(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identities")
    return {name: make_identity(folder, name) for name in ("server", "client", "other")}


class Client:
    """Runs an `OpcSource` in a thread, and collects its frames, notices and error."""

    def __init__(self, model, url, interval=0.05, **access):
        self.frames, self.notices, self.error, self._stop = [], [], None, threading.Event()
        self._source = source.OpcSource(
            url, OpcOptions(interval, **access), model, ChannelMap(model, None).signals
        )
        self._thread = threading.Thread(target=self._read)

    def _read(self):
        try:
            for item in self._source.frames(self._stop):
                if isinstance(item, Notice):
                    self.notices.append(item.text)
                else:
                    self.frames.append(item)
        except moldfem.InputError as error:
            self.error = str(error)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join(60)

    def next(self):
        """Return a frame that was read after this call."""
        count = len(self.frames) + 2
        wait_for(lambda: self.error or len(self.frames) >= count)
        assert not self.error
        return self.frames[-1]

    def celsius(self):
        return (self.next().readings[0] - 273.15).round(6).tolist()


@pytest.mark.long
def test_the_server_stops_and_starts_again(small_file, tmp_path, url):
    with Watch(small_file, url, tmp_path / "live", "--interval", 0.1) as watch:
        watch.wait(lambda: "no connection" in watch.messages)
        with Plc(url, READINGS):
            watch.wait_rows(3)
        watch.wait(lambda: watch.messages.count("no connection") == 2)
        before = watch.rows()
        with Plc(url, {"TC1": 200.0, "TC2": None, "TC3": 220.0}):
            watch.wait_rows(len(before) + 3)
            watch.stop()
    (tmp_path / "log.csv").write_text("time,TC1,TC2,TC3\n0,150,160,170\n1,200,,220\n")
    with Watch(small_file, tmp_path / "log.csv", tmp_path / "file") as reference:
        reference.wait_rows(2)
    for actual, expected in zip((before[-1], watch.rows()[-1]), reference.rows()):
        assert (actual["total_heat"], actual["excluded"]) == (
            expected["total_heat"],
            expected["excluded"],
        )
    times = [row["time"] for row in watch.rows()]
    assert times == sorted(set(times))


def test_text_channels(small, url):
    nodes = {name: f"ns=2;s={name}" for name in ("heat_number", "grade", "powder")}
    texts = {"heat_number": 240104, "grade": "S355J2", "powder": ua.LocalizedText("P 3")}
    with Plc(url, READINGS | texts), Client(with_settings(small, log_columns=nodes), url) as client:
        frame = client.next()
    assert [text_of(frame.channel(name)[0]) for name in nodes] == ["240104", "S355J2", "P 3"]
    assert not any("warning" in notice for notice in client.notices)


@pytest.mark.long
def test_user_name_and_certificates(small_file, tmp_path, url, identities):
    server, client = identities["server"], identities["client"]
    options = [
        "--opc-user",
        "operator",
        "--opc-certificate",
        client[0],
        "--opc-key",
        client[1],
        "--opc-server-certificate",
        server[0],
    ]
    command = ["watch", small_file, url, "-o", tmp_path / "live"]
    with Plc(url, READINGS, policy=ENCRYPTED, identity=server):
        refused(
            cli(*command, *options, env={"MOLDFEM_OPC_PASSWORD": "wrong"}, timeout=60),
            "refused the connection",
        )
        refused(cli(*command, timeout=60), "refused the connection")
        with Watch(
            small_file, url, tmp_path / "live", *options, env={"MOLDFEM_OPC_PASSWORD": PASSWORD}
        ) as watch:
            watch.wait_rows(1)
            watch.stop()
    assert not any(PASSWORD.encode() in path.read_bytes() for path in (tmp_path / "live").iterdir())
    refused(cli(*command, *options), "MOLDFEM_OPC_PASSWORD")
    result = cli(
        "watch", small_file, url.replace("//", "//operator:secret@"), "-o", tmp_path / "other"
    )
    refused(result, "--opc-user")
    assert "secret" not in result.stderr


def test_a_model_with_no_node_ids(plate_file, tmp_path, url):
    refused(cli("watch", plate_file, url, "-o", tmp_path / "live"), "node_id column")


@pytest.mark.parametrize("stated", [True, False])
def test_a_limit_on_the_nodes_in_one_read(plate, url, stated):
    values = {f"TC{n}": 300.0 + n for n in range(100)}
    model = with_sensors(plate, node_ids=[f"ns=2;s={name}" for name in values])
    with (
        Plc(url, values, max_nodes_per_read=30, states_limit=stated) as plc,
        Client(model, url) as client,
    ):
        assert client.next().readings[0].tolist() == list(values.values())
    assert plc.oversized_reads == (0 if stated else 2)


def test_a_namespace_is_looked_up_at_each_connection(small, url):
    ids = ("nsu=urn:plant;s=TC1", "nsu=urn%3Aplant;s=TC2", "nsu=urn:lost;s=TC3")
    with Client(with_sensors(small, node_ids=ids), url) as client:
        for before, first in ((0, 150.0), (2, 151.0)):
            with Plc(url, READINGS | {"TC1": first}, namespaces_before=before):
                assert client.celsius()[:2] == [first, 160]
    assert (
        client.notices.count("no reading from TC3: the server has no namespace nsu=urn:lost") == 1
    )


def test_arrays_and_counts_give_what_a_clean_log_gives(tmp_path, url):
    case = shipped("industrial", tmp_path, mesh=COARSE)
    case.write_text(
        case.read_text()
        + '[log]\nwater_in = { column = "nsu=urn:plant;s=in", scale = 0.1, offset = 273.15 }\n'
        + 'water_out = "ns=2;s=out"\nwater_flow = { column = "ns=2;s=flow", scale = 0.025 }\n'
        + 'total_heat = "Q101"\nspeed = { column = "ns=2;s=speed", scale = 0.01 }\n'
    )
    (tmp_path / "sensors.csv").write_text(
        "name;x;y;z;node_id;node_index;node_scale\n"
        'A;0,5;0,02;0,3;"ns=2;s=block";2;0,1\nB;1;0,02;0,6;"ns=2;s=block";0;0,1\n'
        'C;1,5;0,02;0,9;"ns=2;s=fibre";1;\n'
    )
    (tmp_path / "log.csv").write_text(
        "A,B,C,water_in,water_out,water_flow,speed\n421.5,430,440.25,304.15,314,24.975,1.25\n"
    )
    model = tmp_path / "model.npz"
    succeeds(cli("build", case, "-o", model))
    succeeds(cli("estimate", model, tmp_path / "log.csv", "-o", tmp_path / "clean"))
    block = ua.Variant([4300, 0, 4215], ua.VariantType.Int16)
    nodes = {"block": block, "fibre": [1.0, 440.25], "in": 310, "out": 314.0, "flow": 999}
    nodes["speed"] = 125
    with Plc(url, nodes), Watch(model, url, tmp_path / "live", "--interval", 0.1) as watch:
        watch.wait_rows(2)
        watch.stop()
    (clean,) = read_table(tmp_path / "clean/summary.csv")
    assert (
        watch.rows()[1] | {"time": "0", "cast_length": "0.0"} == clean and clean["speed"] == "1.25"
    )
    assert "no reading from total_heat: the case gives no node id" in watch.messages


def test_each_unreadable_node_is_named_once(plate, url):
    nodes = {"bad": None, "text": "150", "flag": True, "array": [400.0, 410.0], "tenths": 1500}
    nodes |= {"open": ua.Variant(32767, ua.VariantType.Int16), "plain": 400.0}
    names = ["lost", "bad", "text", "flag", "array", "array", "plain", "open", "tenths"]
    model = with_sensors(
        plate,
        node_ids=[f"ns=2;s={name}" for name in names + ["plain"] * 91],
        node_indices=[None] * 5 + [2, 1] + [None] * 93,
    )
    with Plc(url, nodes), Client(model, url) as client:
        assert np.isfinite(client.next().readings[0]).tolist() == [False] * 8 + [True] * 92
    reasons = ("no such node", "BadSensorFailure", "but str", "but bool", "give it a node_index")
    reasons += ("past an array of 2", "not an array", "is a fault code", "give a node_scale")
    for number, reason in enumerate(reasons, 1):
        (notice,) = (text for text in client.notices if f"TC{number}" in text)
        assert reason in notice


def test_only_measurements_are_used(small, url):
    model = with_settings(small, log_columns={"width": "ns=2;s=W"})
    nodes = {"TC1": ua.StatusCode(1026), "TC2": ua.StatusCode(ua.StatusCodes.GoodLocalOverride)}
    nodes |= {"TC3": ua.Variant(3.4e38, ua.VariantType.Float), "W": 999.0}
    with Plc(url, nodes), Client(model, url) as client:
        np.testing.assert_equal(client.celsius(), [155, np.nan, np.nan])
        assert client.next().channel("width") == 999


def test_a_session_outlives_an_interval_that_is_longer_than_its_timeout(small, url):
    with Plc(url, READINGS, session_timeout=1.5), Client(small, url, interval=3.5) as client:
        wait_for(lambda: len(client.frames) > 1)
    assert client.notices == ["connected"]


@pytest.fixture
def short_timeouts(monkeypatch):
    monkeypatch.setattr(stall_detection, "_STALLED_AFTER", 1.5)
    monkeypatch.setattr(stall_detection, "_STARTUP_WAIT", 1.5)


@pytest.mark.parametrize("hours", [-6, 0, 6])
def test_stale_values_are_distinguished_from_a_wrong_clock(small, url, short_timeouts, hours):
    with Plc(url, READINGS) as plc:
        plc.clock = lambda: datetime.now(UTC) + timedelta(hours=hours)
        with Client(small, url) as client:
            wait_for(lambda: len(client.frames) > 50)
            assert not any(frame.stalled[0] for frame in client.frames)
            plc.clock = None
            wait_for(lambda: client.frames[-1].stalled[0])
            assert client.celsius() == [150, 160, 170]
            plc.clock = lambda: datetime.now(UTC) + timedelta(hours=hours)
            assert not client.next().stalled[0]


def test_values_that_are_old_from_the_start_are_always_stalled(small, url, short_timeouts):
    old_time = datetime.now(UTC) - timedelta(hours=6)
    with Plc(url, READINGS) as plc:
        plc.clock = lambda: old_time
        with Client(small, url) as client:
            client.next()
    assert all(frame.stalled[0] for frame in client.frames)


def test_slow_replies(small, url):
    with Plc(url, READINGS) as plc, Client(small, url) as client:
        client.next()
        plc.delay = 2.2
        assert client.celsius() == [150, 160, 170]
        plc.delay = 0
    assert client.notices == ["connected"]


@pytest.mark.parametrize("policy", ["Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
def test_the_aes_policies_and_a_pinned_certificate(small, url, identities, monkeypatch, policy):
    monkeypatch.setenv("MOLDFEM_OPC_PASSWORD", PASSWORD)
    server, (certificate, key) = identities["server"], identities["client"]
    access = {"user": "operator", "certificate": certificate, "key": key}
    offered = ua.SecurityPolicyType[f"{policy}_SignAndEncrypt"]
    with Plc(url, READINGS, policy=offered, identity=server):
        for pinned in (None, server[0]):
            with Client(small, url, **access, server_certificate=pinned) as client:
                assert client.celsius() == [150, 160, 170]
            assert client.notices == ["connected"]
        with Client(small, url, **access, server_certificate=identities["other"][0]) as client:
            assert "not that of --opc-server-certificate" in wait_for(lambda: client.error)


def test_a_login_that_is_refused_later_is_tried_twice(small, url, monkeypatch):
    monkeypatch.setenv("MOLDFEM_OPC_PASSWORD", PASSWORD)
    monkeypatch.setattr(source, "_LOGIN_RETRY_DELAY", 0.5)
    with Client(small, url, user="operator") as client:
        with Plc(url, READINGS, password=PASSWORD):
            client.next()
        with Plc(url, READINGS, password="changed") as plc:
            assert "BadUserAccessDenied" in wait_for(lambda: client.error)
    assert plc.logins == 2
    assert sum("password in the clear" in text for text in client.notices) == 1
    assert "one more try" in client.notices[-1]


def test_the_default_port(small):
    assert with_port("opc.tcp://[::1]/UA/Server") == "opc.tcp://[::1]:4840/UA/Server"
    # Use an unusual loopback address, because this machine may have a real server on that port.
    with (
        Plc("opc.tcp://127.48.40.1:4840", READINGS),
        Client(small, "opc.tcp://127.48.40.1") as client,
    ):
        assert client.celsius() == [150, 160, 170]
