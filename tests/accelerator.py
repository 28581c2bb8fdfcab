"""Makes the CPU run what a GPU or TPU would."""

import contextlib
from unittest import mock

import jax

from jaxmoea.engine.device import grouping
from jaxmoea_kernels.xla import forms


def _accelerators_form(*given, default, **others):
    # A CPU would drop the barrier; its own form has the same effect.
    return (others["cpu"] if default is jax.lax.optimization_barrier else default)(*given)


@contextlib.contextmanager
def as_an_accelerator():
    """Each kernel takes the accelerator's form, and the runs of a call are one batch under `vmap`."""
    with (
        mock.patch.object(jax.lax, "platform_dependent", _accelerators_form),
        mock.patch.object(forms, "_default_is_cpu", return_value=False),
        mock.patch.object(grouping, "is_accelerator", return_value=True),
        # This changes nothing on a CPU, but keeps the two forms apart in JAX's caches.
        jax.default_matmul_precision("float32"),
    ):
        yield
