"""Powers and roots with the same bits on every machine, which `np.power` does not give.

They take only +, −, ×, / and √, which IEEE 754 rounds correctly, in a fixed order.
"""

import numpy as np

# So many binary digits of 1 / degree bring a root within reach of so many steps of Newton's method.
_DIGITS, _NEWTON_STEPS = 16, 4


def integer_power(base: np.ndarray, exponent: int) -> np.ndarray:
    """Return base^exponent for an exponent of at least 1, by repeated squaring."""
    power = base
    for digit in f"{exponent:b}"[1:]:
        power = power * power
        if digit == "1":
            power *= base
    return power


def root(value: np.ndarray, degree: int) -> np.ndarray:
    """Return value^(1 / degree) to within an ulp, for values from 10⁻¹² to 1 and degrees up to 100."""
    if degree <= 2:
        return np.sqrt(value) if degree == 2 else value
    found, factor = np.ones_like(value), value
    for digit in f"{2**_DIGITS // degree:0{_DIGITS}b}":
        factor = np.sqrt(factor)
        if digit == "1":
            found *= factor
    for _ in range(_NEWTON_STEPS):
        power = integer_power(found, degree)
        found += found * (value - power) / (degree * power)
    return found
