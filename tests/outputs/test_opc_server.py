"""--opc-serve, as a real OPC UA client sees it."""

import asyncio
import os
import signal
import socket
from datetime import UTC, datetime
from pathlib import Path

import asyncua
import pytest
from asyncua import ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.sync import Client

from moldfem.live.opcua.access import OpcOptions
from moldfem.outputs.latest_frame import LatestFrame
from moldfem.outputs.opc_output import OpcOutput
from moldfem.plate_naming import PlateNaming

from all_outputs import OpcValues
from plc import make_identity
from support import cli, read_table, refused, wait_for
from watching import Watch

ROWS = "time,TC1,TC2,TC3\n2026-07-01 12:00:00,150,160,170\n"


def node(client, name):
    return client.get_node(f"ns={client.get_namespace_index('urn:moldfem')};s={name}")


def read(client, name):
    value = node(client, name).read_data_value(raise_on_bad_status=False)
    return value.Value.Value, value.StatusCode.name


def edited(line, header, **cells):
    pairs = zip(header.strip().split(","), line.strip().split(","))
    new = (next((v for k, v in cells.items() if name.startswith(k)), old) for name, old in pairs)
    return ",".join(new) + "\n"


def test_values_and_their_status_through_a_cast(caster_file, sticker_lines, tmp_path):
    with (
        Watch(caster_file, "-", tmp_path / "live", "--opc-serve", 0) as watch,
        Client(watch.url("opc.tcp")) as client,
    ):
        values = OpcValues(client).values

        def send(*lines):
            watch.send("".join(lines))
            time = lines[-1].partition(",")[0]
            watch.wait(lambda: read(client, "time") == (time, "Good"))

        assert watch.url("opc.tcp").startswith("opc.tcp://127.0.0.1:")
        assert read(client, "alarm.sticker") == (None, "BadWaitingForInitialData")
        send(*sticker_lines[:91])
        assert read(client, "alarm.sticker") == (False, "Good")
        send(*sticker_lines[91:151])
        for name, is_active in (("", True), ("loose.", True), ("fixed.", False)):
            assert read(client, f"{name}alarm.sticker") == (is_active, "Good")
        assert read(client, "state") == (watch.rows()[-1]["state"], "Good")
        heat = node(client, "total_heat").read_data_value()
        assert heat.Value.Value == pytest.approx(float(watch.rows()[-1]["total_heat"]), rel=1e-6)
        assert heat.SourceTimestamp == datetime(2026, 3, 1, 7, 2, 29, tzinfo=UTC)
        row = read_table(tmp_path / "live/loose/summary.csv")[-1]
        for name in row.keys() - {"time"}:
            value, status = read(client, f"loose.{name}")
            if isinstance(value, float):
                assert (value, status) == (pytest.approx(float(row[name]), rel=1e-5), "Good")
            else:
                assert row[name] == (value or "") and (value is None) == (status == "BadNoData")

        send(edited(sticker_lines[151], sticker_lines[0], fixed="", speed=""))
        assert read(client, "total_heat") == read(client, "fixed.peak_flux") == (None, "BadNoData")
        assert read(client, "loose.total_heat")[1] == "Good"
        assert read(client, "loose.speed")[1] == "UncertainLastUsableValue"
        assert read(client, "fixed.alarm.sticker") == (False, "Uncertain")
        assert read(client, "alarm.sticker") == (True, "Good")

        beat = read(client, "heartbeat")[0]
        watch.wait(lambda: read(client, "heartbeat")[0] > beat)
        watch.process.send_signal(signal.SIGSTOP)  # even a frozen `watch` leaves nothing Good
        stale = "UncertainNoCommunicationLastUsableValue"
        wait_for(lambda: {v.StatusCode.name for v in [*values.values()]} >= {stale})
        wait_for(
            lambda: [k for k, v in [*values.items()] if v.StatusCode.is_good()] == ["heartbeat"]
        )
        assert read(client, "alarm.sticker") == (True, stale) and len(values) > 200
        watch.process.send_signal(signal.SIGCONT)
        send(sticker_lines[152])
        assert read(client, "total_heat")[1] == "Good"

        send(*(edited(line, sticker_lines[0], width="") for line in sticker_lines[153:]))
        assert read(client, "alarm.water_loss") == (False, "Good")
        send(
            *(
                edited(line.replace("T08:02", f"T08:0{minute}"), sticker_lines[0], width="")
                for minute in (3, 4)
                for line in sticker_lines[121:]
            )
        )
        assert read(client, "alarm.signal_lost") == (True, "Good")
        assert read(client, "alarm.water_loss") == (False, "Uncertain")

        for name, code in (("total_heat", 5723220), ("loose.exit_shell", 5067858)):  # W and m
            analog = node(client, name)
            assert analog.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogItemType)
            assert analog.get_child("0:EngineeringUnits").read_value().UnitId == code
        for name in (name for name, value in [*values.items()] if type(value.Value.Value) is float):
            limits = node(client, name).get_child("0:EURange").read_value()
            assert limits.Low <= values[name].Value.Value <= limits.High, name


def test_a_single_plate_is_read_only_and_outlives_its_server(small_file, tmp_path):
    options, env = ("--opc-serve", 0), {"TZ": "Etc/GMT-2"}
    with Watch(small_file, "-", tmp_path / "live", *options, env=env) as watch:
        url = watch.url("opc.tcp")
        port = int(url.rpartition(":")[2])
        watch.send(ROWS)
        with Client(url) as client:
            watch.wait(lambda: read(client, "total_heat")[1] == "Good")
            heat = node(client, "total_heat")
            assert heat.read_data_value().SourceTimestamp == datetime(2026, 7, 1, 10, tzinfo=UTC)
            unit = node(client, "peak_surface_temperature").get_child("0:EngineeringUnits")
            assert unit.read_value().DisplayName.Text == "°C"
            for change in (lambda: heat.write_value(1.0), lambda: heat.add_variable(2, "x", 1)):
                with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                    change()

        async def log_in():
            client = asyncua.Client(url)
            client.set_user("admin")
            client.set_password("anything")
            async with client:
                pass

        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            asyncio.run(log_in())
        second = cli("watch", small_file, "-", "-o", tmp_path / "second", "--opc-serve", port)
        refused(second, f"port {port}", "in use", "--opc-serve")
        assert not (tmp_path / "second").exists()

        pid = watch.process.pid
        os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGKILL)
        watch.send("2026-07-01 12:00:01,151,161,171\n")
        watch.wait_message(f"{url} again")
        with Client(url) as client:
            watch.wait(lambda: read(client, "time")[0] == "2026-07-01T12:00:01")

    def is_closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port))

    wait_for(is_closed)  # after `watch` was killed


def test_a_server_that_is_open_to_the_network_needs_a_certificate(monkeypatch):
    monkeypatch.setattr(OpcOutput, "_launch", lambda _: None)  # so that nothing listens there
    said, latest = [], LatestFrame([], PlateNaming(False))
    secure = OpcOptions(certificate=Path(__file__), key=Path(__file__))
    for host, access in (("127.0.0.1", OpcOptions()), ("0.0.0.0", secure)):
        OpcOutput("mold", (host, 4840), access, latest, said.append)
    assert said == []
    OpcOutput("mold", ("0.0.0.0", 4840), OpcOptions(), latest, said.append)
    assert "without encryption" in said[0]


def test_with_a_certificate_only_encrypted_sessions_are_served(small_file, tmp_path):
    (certificate, key), reader = make_identity(tmp_path, "mold"), make_identity(tmp_path, "hmi")
    options = ("--opc-serve", 0, "--opc-certificate", certificate, "--opc-key")
    with Watch(small_file, "-", tmp_path / "live", *options, key) as watch:
        watch.send(ROWS)
        watch.wait_rows(1)

        async def check(url):
            endpoints = await asyncua.Client(url).connect_and_get_server_endpoints()
            assert {endpoint.SecurityMode.name for endpoint in endpoints} == {"SignAndEncrypt"}
            assert {endpoint.Server.ApplicationUri for endpoint in endpoints} == {"urn:mold"}
            secure = asyncua.Client(url)
            secure.application_uri = "urn:hmi"
            await secure.set_security(SecurityPolicyBasic256Sha256, *reader, None, certificate)
            async with secure:
                assert await secure.get_node("ns=2;s=heartbeat").read_value() > 0
            plain = asyncua.Client(url)  # which takes an endpoint although it is not offered
            asyncua.Client.find_endpoint = staticmethod(lambda offered, *_: offered[0])
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await plain.connect()

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(asyncua.Client, "find_endpoint", vars(asyncua.Client)["find_endpoint"])
            asyncio.run(check(watch.url("opc.tcp")))
    refused(cli("watch", small_file, "-", "-o", tmp_path / "b", *options, reader[1]), "not belong")
