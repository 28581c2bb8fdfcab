"""JAX's own cache of compiled programs, for those that the store does not keep."""

import os
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxmoea.programs.store import cache_home


def enable_compilation_cache(directory: str | os.PathLike[str] | None = None) -> Path:
    """Turn on JAX's own cache on disk, for whatever you compile yourself, such as `jm.step`.

    The programs of `minimize`, `Optimizer`, `sweep` and `study` are kept without it.
    The directory, which is returned, defaults to one that JAX already uses, or else to `jaxmoea` in the
    user's cache directory. It holds code that will be run, so nobody else should be able to write to it.
    """
    if directory is None:
        directory = getattr(jax.config, "jax_compilation_cache_dir", None) or cache_home()
    path = Path(directory).expanduser()
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    # JAX decides at its first compilation whether there is a cache.
    compilation_cache.reset_cache()
    return path
