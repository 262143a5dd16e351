"""Slices under a known flux, against Neumann's solution and an explicit enthalpy one."""

from dataclasses import replace

import numpy as np
import pytest

from moldfem.grade import Grade
from moldfem.shell.slices import Strand

from truth.solidification import explicit_shell, neumann, random_grade

HEIGHT, LEVEL, ROWS = 0.9, 0.1, 90
UNDER = np.maximum(np.linspace(0, HEIGHT, ROWS + 1) - LEVEL, 0)  # of the rows' edges
PURE = Grade(liquidus=Grade.solidus)


def cast(grade, flux, speeds):
    """`flux` is (rows, lanes), and the speeds are those of steps of 2 s."""
    strand = Strand(grade, HEIGHT, *flux.shape)
    for speed in speeds:
        strand.advance(flux, np.ones(flux.shape[1], bool), LEVEL, 2 * speed, 2)
    return strand


def test_the_two_references_agree():
    constant, flux = neumann(PURE, 1300.0)
    narrow = replace(PURE, liquidus=PURE.solidus + 0.01)
    found = explicit_shell(narrow, lambda age: np.array([flux / age**0.5]), np.array([30.0]))
    assert found[0, 0] == pytest.approx(constant * 30**0.5, rel=0.015)
    assert 0.017 < constant * 60**0.5 < 0.025  # the trade's rule, in m/√min


@pytest.mark.parametrize("speed", [0.8 / 60, 2 / 60])
@pytest.mark.parametrize("superheat", [0, 40])
def test_neumann(speed, superheat):
    grade = replace(PURE, superheat=superheat)
    constant, flux = neumann(grade, 1300.0)
    means = np.diff(2 * flux * np.sqrt(UNDER * speed)) * ROWS / HEIGHT
    under = np.array([0.2, 0.4, 0.6, 0.8])
    found = cast(grade, means[:, None], [speed] * 40).thickness(LEVEL + under)[:, 0]
    assert found == pytest.approx(constant * np.sqrt(under / speed), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_mushy_steel_under_savage_and_pritchards_flux(seed):
    rng = np.random.default_rng(seed)
    grade = Grade(**vars(random_grade(rng)))
    speed, peaks = rng.uniform(0.8, 2) / 60, rng.uniform(2e6, 3e6, 2)

    def flux(age):
        return np.multiply.outer(np.maximum(1 - np.sqrt(age) / 8, 0.25), peaks)

    under = np.array([0.1, 0.3, 0.8])
    strand = cast(grade, flux((UNDER[1:] + UNDER[:-1]) / 2 / speed), [speed] * 40)
    found, truth = strand.thickness(LEVEL + under), explicit_shell(grade, flux, under / speed, 400)
    assert found[-1] == pytest.approx(truth[-1], rel=0.01)
    assert found == pytest.approx(truth, abs=2e-4)


def test_a_slice_remembers_its_own_past_through_a_stop():
    """The one at the exit has ridden 10 s, stood for 30, and ridden 20 more at another speed."""
    speeds = [0.02] * 30 + [0] * 15 + [0.03] * 10
    profile = 1.6e6 - 1.2e6 * (UNDER[1:] + UNDER[:-1]) / 2

    def met(age):
        return np.array([1.6e6 - 1.2e6 * np.interp(age, [0, 10, 40, 60], [0, 0.2, 0.2, 0.8])])

    found = cast(Grade(), profile[:, None], speeds).thickness(np.array([HEIGHT]))
    assert found == pytest.approx(explicit_shell(Grade(), met, np.array([60.0]), 400), rel=0.01)


def test_what_is_not_known_is_empty():
    flux, depths = np.full((ROWS, 1), 1.5e6), np.array([0.05, 0.3, 0.7])
    begun = cast(Grade(), flux, [0.02] * 10).thickness(depths)[:, 0]
    assert np.isfinite(begun).tolist() == [False, True, False]
    # No steel gives this flux for ten minutes.
    assert np.isnan(cast(Grade(), flux, [0.02] * 30 + [0] * 300).thickness(depths)).all()
