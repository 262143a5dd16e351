"""The water's properties and Gnielinski's correlation, against the packages iapws and ht."""

import ht
import numpy as np
import pytest
from iapws import IAPWS97

from moldfem.coolant import Channels, saturation_temperature


@pytest.mark.parametrize("bar", [1, 3, 8, 20])
def test_saturation(bar):
    assert saturation_temperature(bar * 1e5) == pytest.approx(IAPWS97(P=bar / 10, x=0).T, abs=1e-6)


@pytest.mark.parametrize("celsius", [10, 35, 80])
@pytest.mark.parametrize("speed", [2, 8, 14])
def test_the_coefficient_of_a_slot(celsius, speed):
    water, slot = IAPWS97(P=0.8, T=273.15 + celsius), Channels(125e-6, 0.00833)
    reynolds = water.rho * speed * slot.diameter / water.mu
    friction = (0.79 * np.log(reynolds) - 1.64) ** -2
    expected = ht.turbulent_Gnielinski(reynolds, water.Prandt, friction) * water.k / slot.diameter
    assert slot.coefficient(water.rho * speed * slot.area, water.T) == pytest.approx(expected, 0.01)
