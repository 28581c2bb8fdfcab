"""Array kernels of jaxmoea: arrays in, arrays out, under `jit` and `vmap`."""

from jaxmoea_kernels import _moved as _moved
