"""Calling a function that JAX traces, and saying what to do if it cannot."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core.evaluation import Evaluation, Model, as_arrays, keys_of
from jaxmoea.core.pytree import Pytree, static

ANY_SEED = jax.ShapeDtypeStruct((2,), jnp.uint32)


def any_points(*shape: int) -> jax.ShapeDtypeStruct:
    """Stands for points while a function is traced."""
    return jax.ShapeDtypeStruct(shape, jnp.result_type(float))


class Keys(Pytree):
    """Takes the names in a function's result out of `jit`."""

    names: tuple[str, ...] | None = static()


def _call(model: Model, x: jax.Array, data: Any, key: jax.Array | None) -> tuple[Evaluation, Keys]:
    """Its name is in the program by which a study knows its stored cells, so it must stay."""
    parts = model(x, *(extra for extra in (data, key) if extra is not None))
    keys = Keys(names=keys_of(parts.objectives))
    return as_arrays(parts, x.shape[:-1]), keys


# Jitted so that the user's function is traced once, however many programs contain it.
call_model = jax.jit(_call, static_argnums=0)


@contextlib.contextmanager
def advice_on_tracing(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not _is_tracing_error(error):
            raise
        raise TypeError(
            f"JAX cannot trace {what}. Write it with jax.numpy (jnp.where instead of `if`, no "
            "float() or NumPy calls on x), or run it outside JAX with jm.Problem(..., traceable=False)"
        ) from error


def _is_tracing_error(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
            return True
        if isinstance(error, TypeError) and "JAX arrays are immutable" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False
