"""IMOP1 to IMOP8 (Tian, Cheng, Zhang, Li and Jin, 2019), one point at a time."""

import cmath
import itertools
from math import ceil, cos, pi, sin, sqrt
from statistics import fmean


def objectives(number, x, k=5, a1=0.05, a2=10):
    g = sum((value - 0.5) ** 2 for value in x[k:])
    if number <= 4:
        return at(number, g, fmean(x[:k]) ** a1)
    return at(number, g, fmean(x[0:k:2]) ** a1, fmean(x[1:k:2]) ** a2)


def at(number, g, y, z=None):
    if number == 1:
        return [g + cos(pi * y / 2) ** 8, g + sin(pi * y / 2) ** 8]
    if number == 2:
        return [g + sqrt(cos(pi * y / 2)), g + sqrt(sin(pi * y / 2))]
    if number == 3:
        return [g + 1 - y + 0.2 * cos(10 * pi * y), g + y]
    if number == 4:
        return [(1 + g) * value for value in (y, y + 0.1 * sin(10 * pi * y), 1 - y)]
    if number == 5:
        point = cmath.rect(0.4, ceil(8 * y) * pi / 4) + cmath.rect(0.1 * z, 16 * pi * y)
        return [g + point.real, g + point.imag, g + 0.5 - point.real - point.imag]
    if number == 6:
        hole = all(sin(3 * pi * value) ** 2 > 0.05 for value in (y, z))
        return [hole + (1 + g) * y, hole + (1 + g) * z, hole + (0.5 + g) * (2 - y - z)]
    if number == 7:
        level = cmath.rect(1 + g, pi * y / 2)
        around = cmath.rect(level.real, pi * z / 2)
        sphere = [around.real, around.imag, level.imag]
        gap = min(abs(a - b) for a, b in itertools.combinations(sphere, 2))
        return [value + 10 * max(gap - 0.1, 0) for value in sphere]
    return [y, z, (1 + g) * (3 - sum(value * (1 + sin(19 * pi * value)) / (1 + g) for value in (y, z)))]
