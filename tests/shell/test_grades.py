"""Each slice of the strand solidifies as the grade that it was poured with."""

import numpy as np
import pytest

from moldfem.grade import Grade

from scripted_casts import results_of, steady_cast
from support import with_settings

HARD_TO_FREEZE = Grade(superheat=80, latent_heat=3.5e5)


def test_a_new_grade_reaches_the_exit_with_its_steel(caster, tmp_path):
    plate, columns = caster.plates["left"], steady_cast(caster, 160)

    def exit_shell(model, columns):
        rows = results_of(model, columns, tmp_path)("summary")
        return np.array([float(row["exit_shell"] or "nan") for row in rows])

    before, after = (
        exit_shell(plate, columns),
        exit_shell(with_settings(plate, grade=HARD_TO_FREEZE), columns),
    )
    columns["grade"] = np.array(["DC04"] * 80 + ["s355J2"] * 80)
    both = exit_shell(with_settings(plate, grades={"s355j2": HARD_TO_FREEZE}), columns)
    # At 1.2 m/min, the steel takes 40 s from the level to the exit.
    assert both[50:115] == pytest.approx(before[50:115])
    assert both[128:] == pytest.approx(after[128:], rel=1e-3) and after[-1] < 0.85 * before[-1]


def test_a_grade_that_only_resembles_a_listed_one_is_reported(caster, tmp_path):
    plate = with_settings(caster.plates["left"], grades={"s355j2": HARD_TO_FREEZE})
    columns = steady_cast(caster, 10) | {"grade": np.full(10, "S355J2 peritectic")}
    results_of(plate, columns, tmp_path)
    assert "'S355J2 peritectic' is not in [steel.grades]" in (tmp_path / "run.json").read_text()
