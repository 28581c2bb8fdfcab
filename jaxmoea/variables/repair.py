"""A user's function that makes each point legal before it is evaluated."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.programs.user_functions import Jit, UserCall, UserFunctions
from jaxmoea.variables.layout import Layout
from jaxmoea.variables.space import Space, demand, faults

# A repair's arithmetic may leave a point outside the box by this share of the bounds' size.
_ROUNDING = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Repair(UserFunctions):
    """The argument `repair`, which gets its points in this `layout`. Equal ones share compiled programs."""

    fn: Callable[..., Any]
    layout: Layout
    batched: bool

    def traced(self, x: jax.Array, data: Any, space: Space) -> tuple[jax.Array, jax.Array]:
        """Returns the repaired points (n, D), and whether each is legal. A compiled run cannot raise."""
        call = functools.partial(_traced_call, self)
        repaired = call(x, data) if self.batched else jax.vmap(call, (0, None))(x, data)
        return repaired, ~faults(space, repaired, _slack(space), jnp).any(axis=1)

    def on_host(self, x: np.ndarray, data: Any, space: Space, names: Sequence[str]) -> np.ndarray:
        """Returns the repaired points (n, D), with NaN in a row that it could not repair."""
        call = functools.partial(self._called, data=data, xp=np)
        with np.errstate(invalid="ignore", divide="ignore"):
            repaired = call(x.copy()) if self.batched else np.array([call(row) for row in x.copy()])
        return checked(repaired.reshape(x.shape), space, names)

    def _called(self, x: Any, data: Any, xp: Any) -> Any:
        given = self.layout.unflattened(x)
        returned = self.fn(given, data) if data is not None and takes_two(self.fn) else self.fn(given)
        if returned is None:
            raise TypeError("repair returned None; it must return the repaired point")
        point = self.layout.flattened("repair", returned, xp)
        if point.shape != x.shape:
            raise ValueError(f"repair must keep the shape {x.shape}, but returned shape {point.shape}")
        return point.astype(x.dtype)


@UserCall
def _traced_call(repair: Repair, x: jax.Array, data: Any) -> jax.Array:
    return repair._called(x, data, jnp)


compiled = Jit(Repair.traced, static_argnums=0)


def checked(repaired: np.ndarray, space: Space, names: Sequence[str]) -> np.ndarray:
    """Returns the points, clipped to the box, if they are legal. A row that is not finite becomes NaN."""
    is_finite = np.isfinite(repaired).all(axis=1, keepdims=True)
    if len(illegal := np.argwhere(is_finite & faults(space, repaired, _slack(space)))):
        row, i = illegal[0]
        raise ValueError(
            f"repair returned {repaired[row, i]} for {names[i]}, which must be {demand(space, i)}"
        )
    return np.where(is_finite, np.clip(repaired, *space.limits), np.nan)


def _slack(space: Space) -> Any:
    return _ROUNDING * (abs(space.lower) + abs(space.upper))


def takes_two(fn: Callable[..., Any]) -> bool:
    """Returns whether it needs a second argument."""
    try:
        inspect.signature(fn).bind(None)
    except TypeError:
        return True
    except ValueError:
        pass
    return False
