"""JAX's caches of compiled programs: on disk, and in memory."""

import contextlib
import gc
import os
from collections.abc import Iterator
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxmoea.engine.device import machine

_CROWDED = 0.85


def enable_compilation_cache(directory: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that another process need not compile them again.

    The directory, which is returned, defaults to one that JAX already uses, or else to `jaxmoea` in the
    user's cache directory. It holds code that will be run, so nobody else should be able to write to it.
    """
    if directory is None:
        home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        directory = getattr(jax.config, "jax_compilation_cache_dir", None) or Path(home) / "jaxmoea"
    path = Path(directory).expanduser()
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    # JAX decides at its first compilation whether there is a cache.
    compilation_cache.reset_cache()
    return path


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Tracing makes many objects that last, and Python would keep searching them for garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Programs:
    """JAX keeps every program, and each takes some hundreds of memory maps. With none left, XLA crashes."""

    has_grown = False

    def make_room(self) -> None:
        """Forget them all if the maps are running out. They are counted only after a new program."""
        if self.has_grown and machine.share_of_maps_used() > _CROWDED:
            jax.clear_caches()
        self.has_grown = False


PROGRAMS = _Programs()
