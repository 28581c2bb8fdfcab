"""Which floats a run has: JAX's own for a traced function, and float64 for values from outside JAX."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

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
        with enable_x64(x64), jax.default_device(device):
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
    with enable_x64(True), jax.default_device(host_device()):
        yield


def unshared(tree: Any) -> Any:
    """With copies of its NumPy arrays.

    Once a trace has closed over an array, JAX reuses that conversion of it even in the other precision.
    """
    return jax.tree.map(lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, tree)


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
