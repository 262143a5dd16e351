"""The exact solution of the paper's analytical benchmark.

The domain is the unit cube, with the conductivity k = 3. The temperature is T = a x² + b x y + c y
- a z² + c, with a = 5, b = 10 and c = 15.
"""

from typing import Any


def cube_flux(x: Any, z: Any) -> Any:
    """Return the heat flux into the hot face, y = 0."""
    return -3 * (10 * x + 15) + 0 * z


def cube_temperature(x: Any, y: Any, z: Any) -> Any:
    return 5 * x**2 + 10 * x * y + 15 * y - 5 * z**2 + 15
