"""A compiled program as the bytes that the store keeps."""

import contextlib
import functools
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.experimental import serialize_executable

from jaxmoea.programs import store


class Stored(NamedTuple):
    """`results` says what the program returns, if it is known without a trace."""

    program: tuple[bytes, Any, Any]
    results: Any
    uses_lapack: bool

    def loaded(self, devices: Sequence[Any]) -> Any:
        """None if JAX refuses it."""
        with contextlib.suppress(Exception):
            return serialize_executable.deserialize_and_load(*self.program, devices[0].client, devices)
        return None


class Entry(NamedTuple):
    folder: Path
    key: str

    def exists(self) -> bool:
        return store.has(self.folder, self.key)

    def read(self) -> Stored | None:
        if content := store.read(self.folder, self.key):
            with contextlib.suppress(Exception):
                return pickle.loads(content)
        return None

    def write(self, compiled: Any, results: Any, uses_lapack: bool) -> None:
        # Some devices and programs cannot be serialised.
        with contextlib.suppress(Exception):
            stored = Stored(serialize_executable.serialize(compiled), results, uses_lapack)
            store.write(self.folder, self.key, pickle.dumps(stored))


@functools.cache
def find_lapack() -> None:
    """JAX looks up LAPACK's routines when it first lowers a call to one. Until then, a call would crash."""
    jax.jit(jnp.linalg.cholesky).trace(jax.ShapeDtypeStruct((1, 1), "float32")).lower(
        lowering_platforms=("cpu",)
    )
