"""The choice of sensor positions. `test_demos.py` tests it on flux laws outside the prior."""

from itertools import combinations

import numpy as np
import pytest

import moldfem
from moldfem.inverse.bayes.sensor_design import Candidates, _Design

from support import COARSE, cli, read_table, refused, shipped, succeeds, write_log


@pytest.mark.parametrize("seed", range(5))
def test_against_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    readings, root = rng.normal(0, 3, (11, 6)), rng.normal(size=(6, 6))

    def variance(chosen):
        rows = readings[list(chosen)]
        return np.trace(root.T @ np.linalg.inv(np.eye(6) + rows.T @ rows) @ root)

    design = _Design([Candidates(readings, readings @ root, (root**2).sum(), 1.0)])
    design.choose(4)
    chosen = set(np.flatnonzero(design.chosen))
    assert len(chosen) == 4 and design.variance == pytest.approx(variance(chosen))
    variances = {subset: variance(subset) for subset in combinations(range(11), 4)}
    one_swap_away = [value for subset, value in variances.items() if len(chosen & {*subset}) == 3]
    assert design.variance < 1.002 * min(one_swap_away)
    assert design.variance < np.percentile(list(variances.values()), 2)


def test_build_accepts_the_written_sensor_list(tmp_path):
    """The mesh is upside down, steel covers part of the face, and the list has every column."""
    hot = ('"hot"', '"hot"\nmeniscus = 0.3\ncast_span = [0, 1.2]')
    path = shipped("industrial", tmp_path, hot, mesh='up = "-z"\nparameters = { nx = 10, ny = 2 }')
    rows = [
        f'"={x};{z}",{x / 10},0.02,{z / 10},{(10 + x) / 50},{z / 10},0.98,ns=2;s=T,{x},0.1\n'
        for x in range(1, 20, 2)
        for z in range(1, 12, 2)
    ]
    header = "name,x,y,z,noise,offset,rise_factor,node_id,node_index,node_scale\n"
    (tmp_path / "sensors.csv").write_text(header + "".join(rows))
    candidates = moldfem.load_case(path).sensors
    moldfem.build(moldfem.load_case(path)).save(tmp_path / "all.npz")
    result = succeeds(
        cli("place", tmp_path / "all.npz", "--count", 8, "-o", tmp_path / "sensors.csv")
    )
    errors = [float(line.split()[1][:-1]) for line in result.stdout.splitlines()[1:-1]]
    assert len(errors) == 6 and errors == sorted(errors, reverse=True)
    assert (tmp_path / "sensors.png").stat().st_size > 10_000
    assert not any(row["name"].startswith("=") for row in read_table(tmp_path / "sensors.csv"))
    chosen = moldfem.build(moldfem.load_case(path))
    rows = [candidates.names.index(name.lstrip("'")) for name in chosen.sensor_names]
    for key, values in list(vars(chosen.sensors).items())[1:]:
        assert np.array_equal(values, np.array(getattr(candidates, key))[rows]), key
    log = write_log(tmp_path / "log.csv", candidates.names, np.full(60, 400.0))
    moldfem.estimate_log(chosen, log, tmp_path)
    assert read_table(tmp_path / "summary.csv")[0]["sensors_used"] == "8"
    x, _, z = moldfem.Matrices(chosen).sensors.T
    assert len(x) == 8 and x.max() < 1.2 and z.min() > 0.25  # all of them under the steel


def test_the_order_of_the_candidates_does_not_matter(tmp_path):
    path, rng, placements = (
        shipped("industrial", tmp_path, mesh=COARSE),
        np.random.default_rng(0),
        [],
    )
    rows = [f"S{n},{x},0.02,{z}\n" for n, (x, z) in enumerate(rng.uniform(0, (2, 1.2), (30, 2)))]
    for order in (rows, rows[::-1]):
        (tmp_path / "sensors.csv").write_text("name,x,y,z\n" + "".join(order))
        placements.append(moldfem.place(moldfem.build(moldfem.load_case(path)), 7))
    assert placements[0].sensor_names == placements[1].sensor_names[::-1]
    assert placements[0].expected_errors == pytest.approx(placements[1].expected_errors)


def test_a_whole_mold_shares_the_count(caster_file, tmp_path):
    succeeds(cli("place", caster_file, "--count", 24, "-o", tmp_path / "s.csv"))
    loose, right, fixed, left = (
        len(read_table(tmp_path / f"s.{name}.csv")) for name in ("loose", "right", "fixed", "left")
    )
    assert loose + right + fixed + left == 24
    assert min(loose, fixed) > max(left, right) and min(left, right) >= 1


@pytest.mark.parametrize(
    ("count", "name", "words"),
    [(0, "s.csv", "from 1 to 3"), (4, "s.csv", "from 1 to 3"), (2, "s.png", "in .csv")],
)
def test_bad_options_are_refused(small_file, tmp_path, count, name, words):
    refused(cli("place", small_file, "--count", count, "-o", tmp_path / name), words)
    assert not list(tmp_path.iterdir())
