"""JAX's settings that are the user's choice for their own code, and do not hold for ours."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax

from jaxmoea.core import meshes
from jaxmoea_kernels.xla.digits import standard_promotion

Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")


class Promotion(NamedTuple):
    """JAX's rules for operands of different ranks, and of different dtypes."""

    ranks: str
    dtypes: Any

    @classmethod
    def current(cls) -> "Promotion":
        config: Any = jax.config
        dtypes = config.jax_numpy_dtype_promotion
        return cls(config.jax_numpy_rank_promotion, getattr(dtypes, "value", dtypes))

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        with jax.numpy_rank_promotion(self.ranks), jax.numpy_dtype_promotion(self.dtypes):
            yield


LENIENT = Promotion("allow", "standard")


def lenient() -> contextlib.AbstractContextManager[None]:
    """Returns a context with JAX's default promotion, on which our code relies."""
    return contextlib.nullcontext() if Promotion.current() == LENIENT else standard_promotion()


@contextlib.contextmanager
def without_users_settings() -> Iterator[None]:
    """As `lenient`, and with no mesh. It is for use outside `jit`."""
    with lenient(), meshes.under(None):
        yield


def as_they_are_now() -> Callable[[], contextlib.AbstractContextManager[None]]:
    """Returns what sets the present promotion and mesh again, for a call of the user's code."""
    promotion, mesh = Promotion.current(), meshes.current()

    @contextlib.contextmanager
    def in_context() -> Iterator[None]:
        with promotion.applied(), meshes.under(mesh):
            yield

    return contextlib.nullcontext if promotion == LENIENT and mesh is None else in_context


def leniently(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Returns the function with all its calls in `lenient`."""

    @functools.wraps(function)
    def in_that_context(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        with lenient():
            return function(*arguments, **options)

    return in_that_context
