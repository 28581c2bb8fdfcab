"""A worker that was forked after JAX had started has neither JAX's threads nor a usable CUDA."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import jax

from jaxmoea.core.machine import was_forked_from_jax


class UnusableFork(BaseException):
    """Not an `Exception`, since it is no fault of the design, and the function must not swallow it."""


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """In such a worker, raise `UnusableFork` where JAX would hang in compiling, or CUDA fails to start."""
    if not was_forked_from_jax():
        yield
        return
    _refuse_to_compile()
    try:
        yield
    except Exception as error:
        # As in CUDA_ERROR_NOT_INITIALIZED, cudaErrorInitializationError and "Cannot re-initialize CUDA".
        if "cuda" in (text := str(error).lower()) and "initializ" in text:
            raise UnusableFork("CUDA") from error
        raise


@functools.cache
def _refuse_to_compile() -> None:
    def listener(event: str, value: float, **details: Any) -> None:
        if event.endswith("backend_compile_duration"):
            raise UnusableFork("JAX")

    # JAX reports the time at which it starts to compile as a scalar.
    jax.monitoring.register_scalar_listener(listener)
