"""A plane steel truss of eight bays, held at a wall and loaded at its tip, solved by finite elements.

Each of its 40 bars has its own cross-section. The aim is little mass and little sag, with no bar yielding or
buckling. Metres and newtons.
"""

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm

_BAYS, _MODULUS, _DENSITY, _ALLOWED_STRESS, _LOAD = 8, 210e9, 7850, 160e6, 20e3
# A tube's second moment of area, over its area squared.
_SHAPE = 0.8
_NODES = np.array([(bay, height) for bay in range(_BAYS + 1) for height in (0, 1)], float)
_BARS = np.array(
    [(2 * i + a, 2 * i + b) for i in range(_BAYS) for a, b in ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))]
)
_SPANS = _NODES[_BARS[:, 1]] - _NODES[_BARS[:, 0]]
_LENGTHS = np.linalg.norm(_SPANS, axis=1)


def _strains() -> np.ndarray:
    """Each bar's strain for a unit of each displacement that the wall leaves free."""
    table = np.zeros((len(_BARS), *_NODES.shape))
    for end, sign in enumerate((-1, 1)):
        table[np.arange(len(_BARS)), _BARS[:, end]] = sign * _SPANS / _LENGTHS[:, None] ** 2
    return table[:, 2:].reshape(len(_BARS), -1)


def _analysed(area: jax.Array) -> jm.Evaluation:
    strains = _strains()
    stiffness = strains.T @ ((_MODULUS * area * _LENGTHS)[:, None] * strains)
    displacement = jnp.linalg.solve(stiffness, -_LOAD * jnp.eye(len(stiffness))[-1])
    stress = _MODULUS * strains @ displacement
    buckling_stress = np.pi**2 * _MODULUS * _SHAPE * area / _LENGTHS**2
    usage = jnp.maximum(abs(stress) / _ALLOWED_STRESS, -stress / buckling_stress)
    return jm.Evaluation([_DENSITY * area @ _LENGTHS, -displacement[-1]], usage - 1)


def problem() -> jm.Problem:
    return jm.Problem(_analysed, np.full(len(_BARS), 5e-5), 3e-3)
