"""`watch` resumes the folders of every release, and a later release resumes those of this one."""

import csv
import json
import shutil

import pytest

from support import ROOT, cli, edit, python, read_numbers, read_table, refused, succeeds
from watching import DIRECT, Watch

RELEASED = ROOT / "tests/released"
MODEL, LOG = RELEASED / "format-1/model.npz", RELEASED / "watch-1/log.csv"
OPTIONS = ["--transient", "--max-flux", 1.05e6]
EARLIER = 12  # of the log's 20 frames


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED / "watch-1/results", tmp_path / "results")


def carry_on(folder, **options):
    return cli("watch", MODEL, "-", "-o", folder, *OPTIONS, input=LOG.read_text(), **options)


def tables(folder):
    return {
        path.name: list(csv.reader(path.read_text().splitlines())) for path in folder.glob("*.csv")
    }


def assert_carried_on(folder):
    actual = tables(folder)
    assert [row[0] for row in actual.pop("sensor_health.csv")] == ["name", "A", "B", "C"]
    assert [row[3:5] for row in actual.pop("heats.csv")] == [["start", "end"], [str(EARLIER), "19"]]
    assert len(actual.pop("strand.csv")) == 1
    assert actual.pop("events.csv") == [["time", "kind", "plate", "x", "y", "z", "detail"]]
    # The earlier release kept no alarms, so one that is active is raised with the first new frame.
    assert [row[0] for row in actual.pop("alarms.csv")] == ["time", str(EARLIER)]
    for name, rows in actual.items():
        assert [row[0] for row in rows] == ["time", *map(str, range(20))], name
        assert {len(row) for row in rows} == {len(rows[0])}, name
    for name, rows in tables(RELEASED / "watch-1/results").items():
        width = len(rows[0])
        assert [row[:width] for row in actual[name][: 1 + EARLIER]] == rows
        assert not any(any(row[width:]) for row in actual[name][1 : 1 + EARLIER])
    assert json.loads((folder / "run.json").read_text())["frames"] == 20


def test_a_folder_of_the_first_release_carries_on(folder, tmp_path):
    assert "after the 12 frames" in succeeds(carry_on(folder)).stderr
    assert_carried_on(folder)
    succeeds(carry_on(tmp_path / "whole"))
    for actual, unbroken in zip(
        *(read_table(f / "flux.csv")[EARLIER:] for f in (folder, tmp_path / "whole"))
    ):
        assert float(actual["A"]) == pytest.approx(float(unbroken["A"]), rel=1e-6)
    before = tables(folder)
    succeeds(carry_on(folder))
    assert tables(folder) == before


def test_a_whole_mold_s_folder_carries_on(tmp_path):
    earlier, log = RELEASED / "watch-2/results", (RELEASED / "watch-2/log.csv").read_text()
    folder = shutil.copytree(earlier, tmp_path / "results")
    model = RELEASED / "mold-2/model.npz"
    succeeds(cli("watch", model, "-", "-o", folder, "--max-flux", 1.1e6, input=log))
    for part in ("", "front", "back"):
        actual = tables(folder / part)
        for name, rows in tables(earlier / part).items():
            assert [row[: len(rows[0])] for row in actual[name][: len(rows)]] == rows
            assert len(actual[name]) == (len(rows) if name == "events.csv" else 21), name
    assert read_numbers(folder / "back/flux.csv")[EARLIER:] == pytest.approx(1.2e6, rel=0.02)


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """Options that run a copy of moldfem with one more channel, column and table."""
    root = tmp_path_factory.mktemp("later")
    shutil.copytree(ROOT / "moldfem", root / "moldfem")
    edit(
        root / "moldfem/frames.py",
        ("CHANNELS = {", 'CHANNELS = {"gap": "length",'),
        ("ALWAYS_READ = (", 'ALWAYS_READ = ("gap",'),
    )
    column = 'Column("gap", "Gap", "m", lambda r: r.frames.channel("gap"))'
    edit(
        root / "moldfem/sinks/columns.py",
        ("\nCOLUMNS = ", f"\nSUMMARY_COLUMNS += ({column},)\nCOLUMNS = "),
        (
            "POINT_COLUMNS = (",
            'POINT_COLUMNS = (Column("twice", "", "", lambda r: 2 * r.face.flux),',
        ),
    )
    return {"env": {"PYTHONPATH": str(root), "PYTHONSAFEPATH": "1"}}


@pytest.mark.parametrize("torn", [False, True])
def test_a_later_release_keeps_every_table_whole(folder, later, torn):
    if torn:  # a kill in the middle of a frame
        for name in (".frames", "flux.csv"):
            with (folder / name).open("ab") as stream:
                stream.write(b"12,9999")
    lines = LOG.read_text().splitlines()
    log = "".join(f"{line},{'7' if row else 'gap [mm]'}\n" for row, line in enumerate(lines))
    with Watch(MODEL, "-", folder, *OPTIONS, "--serve", 0, **later) as watch:
        watch.send(log)
        watch.wait_rows(20)
        url = watch.url() + "latest.json"
        watch.wait(lambda: json.load(DIRECT.open(url))["time"] == "19")
        latest = json.load(DIRECT.open(url))
        watch.stop()
    assert_carried_on(folder)
    assert [row["gap"] for row in watch.rows()] == [""] * EARLIER + ["0.007"] * 8
    assert [bool(row["A"]) for row in read_table(folder / "twice.csv")] == [False] * 12 + [True] * 8
    assert latest["gap"] == 0.007
    assert latest["twice"]["A"] == pytest.approx(2 * latest["flux"]["A"], rel=1e-6)
    before = tables(folder)
    refused(carry_on(folder), "newer moldfem")
    assert tables(folder) == before


def test_a_kill_while_the_tables_are_widened_loses_nothing(folder, later, tmp_path):
    half = shutil.copytree(folder, tmp_path / "half")
    succeeds(
        cli(
            "watch",
            MODEL,
            "-",
            "-o",
            half,
            *OPTIONS,
            input="".join(LOG.read_text().splitlines(True)[:2]),
            **later,
        )
    )
    shutil.copy(folder / ".frames", half)  # the journal is replaced last
    succeeds(carry_on(half, **later))
    assert_carried_on(half)


def test_a_new_channel_is_a_key_of_the_case_and_a_keyword_of_the_api(later, tmp_path):
    case = shutil.copytree(RELEASED / "format-1", tmp_path / "case") / "case.toml"
    edit(case, ("[log]", '[log]\ngap = "GT1"'))
    script = f"""import moldfem
print(moldfem.load_case({str(case)!r}).log_columns["gap"])
estimator = moldfem.Estimator(moldfem.load_model({str(MODEL)!r}))
print(estimator.estimate([108, 107, 107], gap=0.007).status)"""
    assert succeeds(python("-c", script, **later)).stdout.split() == ["GT1", "ok"]
    assert "takes no keyword 'gap'" in python("-c", script.replace("print(m", "# (m")).stderr


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (".frames", b'"channels"', b'"chan', "damaged"),
        (".frames", b'_version": 2', b'_version": 9', "newer moldfem"),
        ("summary.csv", b",", b";", "summary.csv was edited"),
    ],
)
def test_a_folder_that_is_not_understood_is_left_alone(folder, name, old, new, words):
    succeeds(carry_on(folder))
    (folder / name).write_bytes((folder / name).read_bytes().replace(old, new))
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    refused(carry_on(folder), words)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
