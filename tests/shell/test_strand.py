"""Slices under a known flux, compared with Neumann's solution and an explicit enthalpy method."""

from dataclasses import replace

import numpy as np
import pytest

from moldfem.grade import Grade
from moldfem.shell.slices import Strand, thickness

from truth.solidification import explicit_shell, neumann, random_grade

HEIGHT, LEVEL, ROWS = 0.9, 0.1, 90
DEPTHS = np.maximum(np.linspace(0, HEIGHT, ROWS + 1) - LEVEL, 0)  # of row edges, below the level
PURE = Grade(liquidus=Grade.solidus)


def cast(grade, flux, speeds):
    """Return the strand after a step of 2 s at each speed. `flux` is (rows, lanes)."""
    strand = Strand(grade, HEIGHT, *flux.shape)
    for speed in speeds:
        strand.advance(flux, np.ones(flux.shape[1], bool), LEVEL, 2 * speed, 2)
    return lambda depths: thickness([strand.slices()], depths)[0]


def test_the_two_references_agree():
    constant, flux = neumann(PURE, 1300.0)
    narrow = replace(PURE, liquidus=PURE.solidus + 0.01)
    shell = explicit_shell(narrow, lambda age: np.array([flux / age**0.5]), np.array([30.0]))
    assert shell[0, 0] == pytest.approx(constant * 30**0.5, rel=0.015)
    assert 0.017 < constant * 60**0.5 < 0.025  # the usual solidification constant, in m/√min


@pytest.mark.parametrize("speed", [0.8 / 60, 2 / 60])
@pytest.mark.parametrize("superheat", [0, 40])
def test_neumann(speed, superheat):
    grade = replace(PURE, superheat=superheat)
    constant, flux = neumann(grade, 1300.0)
    means = np.diff(2 * flux * np.sqrt(DEPTHS * speed)) * ROWS / HEIGHT
    depths = np.array([0.2, 0.4, 0.6, 0.8])
    shell = cast(grade, means[:, None], [speed] * 40)(LEVEL + depths)[:, 0]
    assert shell == pytest.approx(constant * np.sqrt(depths / speed), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_mushy_steel_under_savage_and_pritchards_flux(seed):
    rng = np.random.default_rng(seed)
    grade = Grade(**vars(random_grade(rng)))
    speed, peaks = rng.uniform(0.8, 2) / 60, rng.uniform(2e6, 3e6, 2)

    def flux(age):
        return np.multiply.outer(np.maximum(1 - np.sqrt(age) / 8, 0.25), peaks)

    depths = np.array([0.1, 0.3, 0.8])
    strand = cast(grade, flux((DEPTHS[1:] + DEPTHS[:-1]) / 2 / speed), [speed] * 40)
    shell, truth = (
        strand(LEVEL + depths),
        explicit_shell(grade, flux, depths / speed, 400),
    )
    assert shell[-1] == pytest.approx(truth[-1], rel=0.01)
    assert shell == pytest.approx(truth, abs=2e-4)


def test_a_slice_keeps_its_history_through_a_stop():
    """The slice at the exit has moved for 10 s, stopped for 30 s, and moved faster for 20 s."""
    speeds = [0.02] * 30 + [0] * 15 + [0.03] * 10
    profile = 1.6e6 - 1.2e6 * (DEPTHS[1:] + DEPTHS[:-1]) / 2

    def flux_history(age):
        return np.array([1.6e6 - 1.2e6 * np.interp(age, [0, 10, 40, 60], [0, 0.2, 0.2, 0.8])])

    shell = cast(Grade(), profile[:, None], speeds)(np.array([HEIGHT]))
    assert shell == pytest.approx(
        explicit_shell(Grade(), flux_history, np.array([60.0]), 400), rel=0.01
    )


def test_an_unknown_thickness_is_nan():
    flux, depths = np.full((ROWS, 1), 1.5e6), np.array([0.05, 0.3, 0.7])
    shell = cast(Grade(), flux, [0.02] * 10)(depths)[:, 0]
    assert np.isfinite(shell).tolist() == [False, True, False]
    # No steel gives this flux for ten minutes.
    assert np.isnan(cast(Grade(), flux, [0.02] * 30 + [0] * 300)(depths)).all()
