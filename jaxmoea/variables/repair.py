"""A user's function that mends each point before it is evaluated."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import ByFunctions
from jaxmoea.variables.space import Space, demand, faults
from jaxmoea.variables.trees import VariableTree

# A repair's arithmetic may leave a point outside the box by this share of the bounds' size.
_ROUNDING = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Repair(ByFunctions):
    """Equal repairs share compiled programs."""

    fn: Callable[..., Any]
    tree: VariableTree | None
    batched: bool

    def traced(self, x: jax.Array, data: Any, space: Space) -> tuple[jax.Array, jax.Array]:
        """The repaired points (n, D), and whether each is legal. A compiled run cannot raise."""
        call = functools.partial(self._called, data=data, xp=jnp)
        repaired = call(x) if self.batched else jax.vmap(call)(x)
        return repaired, ~faults(space, repaired, _slack(space), jnp).any(axis=1)

    def on_host(self, x: np.ndarray, data: Any, space: Space, names: Sequence[str]) -> np.ndarray:
        """The repaired points (n, D), with NaN in a row that it could not mend."""
        call = functools.partial(self._called, data=data, xp=np)
        with np.errstate(invalid="ignore", divide="ignore"):
            repaired = call(x.copy()) if self.batched else np.array([call(row) for row in x.copy()])
        return checked(repaired.reshape(x.shape), space, names)

    def _called(self, x: Any, data: Any, xp: Any) -> Any:
        given = x if self.tree is None else self.tree.unflattened(x)
        returned = self.fn(given, data) if data is not None and takes_two(self.fn) else self.fn(given)
        if returned is None:
            raise TypeError("repair returned None; it must return the repaired point")
        point = xp.asarray(returned) if self.tree is None else self.tree.flattened("repair", returned, xp)
        if point.shape != x.shape:
            raise ValueError(f"repair must keep the shape {x.shape}, but returned shape {point.shape}")
        return point.astype(x.dtype)


compiled = jax.jit(Repair.traced, static_argnums=0)


def checked(repaired: np.ndarray, space: Space, names: Sequence[str]) -> np.ndarray:
    """Inside the box exactly. A row that is not finite is no error, but becomes NaN."""
    is_finite = np.isfinite(repaired).all(axis=1, keepdims=True)
    for row, i in np.argwhere(is_finite & faults(space, repaired, _slack(space))):
        raise ValueError(
            f"repair returned {repaired[row, i]} for {names[i]}, which must be {demand(space, i)}"
        )
    return np.where(is_finite, np.clip(repaired, space.lower, space.upper), np.nan)


def _slack(space: Space) -> Any:
    return _ROUNDING * (abs(space.lower) + abs(space.upper))


def takes_two(fn: Callable[..., Any]) -> bool:
    """Whether it needs a second argument."""
    try:
        inspect.signature(fn).bind(None)
    except TypeError:
        return True
    except ValueError:
        pass
    return False
