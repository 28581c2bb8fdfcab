"""Which floats a run has: JAX's own for a traced function, and float64 for values from outside JAX."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import jax_settings
from jaxmoea_kernels.xla.digits import enable_x64 as enable_x64
from jaxmoea_kernels.xla.digits import float64 as float64

X64 = "call jax.config.update('jax_enable_x64', True) before you build the problem"

Context = Callable[[], contextlib.AbstractContextManager[None]]


def dtype(traceable: bool) -> np.dtype:
    return np.dtype(jnp.result_type(float) if traceable else np.float64)


def as_in_this_thread() -> Context:
    """Gives another thread this one's precision and default device, which `with` sets for one alone."""
    x64, device = jax.config.read("jax_enable_x64"), getattr(jax.config, "jax_default_device", None)

    @contextlib.contextmanager
    def in_context() -> Iterator[None]:
        with enable_x64(x64), jax.default_device(device), jax_settings.lenient():
            yield

    return in_context


def host_device() -> Any:
    """The CPU, unless JAX was started without it."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


@contextlib.contextmanager
def on_the_host() -> Iterator[None]:
    """x64 mode on the CPU, for this thread. A card is left to the user's simulator."""
    with enable_x64(True), jax.default_device(host_device()), jax_settings.without_users_settings():
        yield


def unshared(tree: Any) -> Any:
    """With copies of its NumPy arrays.

    Once a trace has closed over an array, JAX reuses that conversion of it even in the other precision.
    """
    return jax.tree.map(lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, tree)


def refresh_conversions(values: Iterable[Any]) -> None:
    """Brings JAX's narrower copies of the NumPy arrays among these values up to date.

    While any trace holds such a copy, JAX reuses it for later ones, even if the array was changed in place.
    """
    for array in values:
        is_numbers = type(array) is np.ndarray and array.dtype.kind in "iufc"
        if is_numbers and jax.dtypes.canonicalize_dtype(array.dtype) != array.dtype:
            with np.errstate(over="ignore"), warnings.catch_warnings(action="ignore"):
                jaxpr = jax.make_jaxpr(functools.partial(jnp.asarray, array))()
                for copy in (*jaxpr.consts, *(getattr(one, "val", None) for one in _operands(jaxpr))):
                    if isinstance(copy, np.ndarray) and copy.shape == array.shape and copy.flags.writeable:
                        np.copyto(np.asarray(copy), array, casting="unsafe")


def _operands(closed: Any) -> list[Any]:
    """Newer JAX keeps a constant as a literal among these."""
    jaxpr = getattr(closed, "jaxpr", closed)
    return [*jaxpr.outvars, *(operand for equation in jaxpr.eqns for operand in equation.invars)]


def dot(a: Any, b: Any) -> jax.Array:
    """`jnp.dot` with all its digits on any device."""
    return jnp.dot(a, b, precision="highest")


def in_full() -> Any:
    """A context in which matrix products keep all their digits, unless the user has chosen a precision.

    By default a GPU would round their factors to TF32, and a TPU to bfloat16.
    """
    return jax.default_matmul_precision(
        getattr(jax.config, "jax_default_matmul_precision", None) or "highest"
    )
