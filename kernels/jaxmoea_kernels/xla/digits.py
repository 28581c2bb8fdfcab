"""Keeping the digits of a NumPy table that JAX's 32-bit mode would drop."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# JAX 0.7 has it only in `experimental`.
enable_x64: Callable[[bool], Any] = (vars(jax.experimental) | vars(jax))["enable_x64"]
# Rounding matters beyond this share of a column's range, or of 1.
_NOTICEABLE = 1e-4
_WHOLE_IN_FLOAT64 = 2**53


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """JAX's x64 mode for this thread, on the CPU if the default device has no float64."""
    with contextlib.ExitStack() as settings:
        settings.enter_context(enable_x64(True))
        if jax.default_backend() not in ("cpu", "gpu"):
            settings.enter_context(jax.default_device(jax.local_devices(backend="cpu")[0]))
        yield


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules for operands of different ranks and dtypes."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def keeping_digits(*places: int | slice) -> Callable[[Kernel], Kernel]:
    """The kernel works in 64 bits if 32 would change what the arguments at these places say.

    Its results have their usual types, unless one would overflow or cease to be the same whole number.
    Beside a traced argument it can only warn. A user's strict rules of promotion do not hold in it.
    """

    def decorate(kernel: Kernel) -> Kernel:
        names = kernel.__code__.co_varnames[: kernel.__code__.co_argcount]

        @functools.wraps(kernel)
        @standard_promotion()
        def guarded(*arguments: Any, **options: Any) -> Any:
            given = [*arguments, *map(options.get, names[len(arguments) :])]
            tables = [
                one
                for place in places
                for one in (given[place] if isinstance(place, slice) else [given[place]])
            ]
            if not any(_loses_digits(table, kernel.__name__) for table in tables):
                return kernel(*arguments, **options)
            if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((arguments, options))):
                message = (
                    f"{kernel.__name__.lstrip('_')} is being traced, so its table loses digits in 32 bits"
                )
                warnings.warn(
                    f"{message}; shift or scale the table, or turn on jax_enable_x64",
                    RuntimeWarning,
                    stacklevel=3,
                )
                return kernel(*arguments, **options)
            with jax.ensure_compile_time_eval(), float64():
                found = jax.device_get(kernel(*arguments, **options))
            return jax.tree.map(_as_usual, found)

        return cast(Kernel, guarded)

    return decorate


def _loses_digits(table: Any, kernel: str) -> bool:
    """Whether float32 would make two values of a column one, or move a value noticeably."""
    if table is None or any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(table)):
        return False
    try:
        table = np.asarray(table)
    except ValueError:
        return False  # the kernel says what is wrong with it
    if table.dtype.kind not in "iuf" or not table.size:
        return False
    if table.dtype.kind != "f" and any(
        abs(int(one)) > _WHOLE_IN_FLOAT64 for one in (table.min(), table.max())
    ):
        message = f"{kernel} got whole numbers beyond 2**53, which float64 rounds; subtract their least first"
        warnings.warn(message, RuntimeWarning, stacklevel=5)
    if jax.config.read("jax_enable_x64"):
        return False
    wide = np.sort(np.where(np.isfinite(table), table, np.nan).reshape(len(np.atleast_1d(table)), -1), axis=0)
    with np.errstate(all="ignore"):
        narrow = wide.astype(np.float32)
        narrow[abs(narrow) < np.finfo(np.float32).tiny] = 0  # as XLA has it
        span = np.fmax.reduce(wide) - wide[0]
        is_moved = abs(narrow - wide) > _NOTICEABLE * np.where(
            span > 0, np.minimum(span, 1), np.minimum(abs(wide), 1)
        )
        return bool(is_moved.any() or ((np.diff(narrow, axis=0) == 0) & (np.diff(wide, axis=0) > 0)).any())


def _as_usual(wide: np.ndarray) -> Any:
    with np.errstate(all="ignore"):
        narrow = wide.astype(jax.dtypes.canonicalize_dtype(wide.dtype))
        is_whole = (
            (wide == np.round(wide)) & (abs(wide) < _WHOLE_IN_FLOAT64) if wide.dtype.kind == "f" else True
        )
        fits = np.isclose(narrow, wide, np.where(is_whole, 0, 1e-6), 0, equal_nan=True).all()
    return jnp.asarray(narrow) if fits else wide
