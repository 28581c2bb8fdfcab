"""Lets `flax.serialization`, which knows no pytrees, store a state."""

import contextlib
import functools
from typing import Any

import jax
import numpy as np

from jaxmoea.core.population import Population
from jaxmoea.engine.generation.state import State


@functools.cache
def register_with_flax() -> None:
    """Called with the first state, since importing Flax would slow the start of every other program."""
    with contextlib.suppress(ImportError, AttributeError):  # it is absent, or does not suit this JAX
        from flax import serialization

        for kind in (State, Population):
            serialization.register_serialization_state(kind, _by_path, _restored, override=True)


def _by_path(tree: Any) -> dict[str, Any]:
    pairs = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in pairs}


def _restored(target: Any, stored: dict[str, Any]) -> Any:
    wanted = _by_path(target)
    for path in wanted | stored:
        if path not in wanted or path not in stored or np.shape(wanted[path]) != np.shape(stored[path]):
            raise ValueError(
                f"the stored state differs from the target in {path}; make the target by jm.init with the "
                "same problem, algorithm and archive, and by jm.ask too if the state was stored before tell"
            )
    return jax.tree.unflatten(jax.tree.structure(target), [stored[path] for path in wanted])
