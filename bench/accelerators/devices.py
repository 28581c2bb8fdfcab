"""Devices that exist only as descriptions, and compiling for them."""

import contextlib
import functools
import types
from collections.abc import Callable
from importlib import metadata
from typing import Any, NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies

from jaxmoea_kernels.assignment import block_trial, solver


class Card(NamedTuple):
    """What XLA needs to know of a GPU. These are nominal figures, not read from a card."""

    name: str
    capability: tuple[int, int]
    cores: int
    threads_per_core: int
    shared_kib_per_core: int
    shared_kib_per_block: int
    cache_mib: int
    memory_gib: int
    gigabytes_a_second: int
    gigahertz: float


CARDS = {
    "a100": Card("NVIDIA A100-SXM4-40GB", (8, 0), 108, 2048, 164, 163, 40, 40, 1555, 1.41),
    "t4": Card("Tesla T4", (7, 5), 40, 1024, 64, 64, 4, 15, 320, 1.59),
}
NAMES = (*CARDS, "v5e")


def installed() -> list[str]:
    """The devices whose compiler is installed."""
    packages = {(one.name or "").lower().replace("_", "-") for one in metadata.distributions()}
    names = list(CARDS) if packages & {"jax-cuda12-pjrt", "jax-cuda13-pjrt"} else []
    return [*names, "v5e"] if "libtpu" in packages else names


def _target_config(card: Card) -> str:
    facts = {
        "core_count": card.cores,
        "fpus_per_core": 64,
        "clock_rate_ghz": card.gigahertz,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": card.threads_per_core,
        "registers_per_block_limit": 2**16,
        "registers_per_core_limit": 2**16,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "shared_memory_per_block": 48 << 10,
        "shared_memory_per_block_optin": card.shared_kib_per_block << 10,
        "shared_memory_per_core": card.shared_kib_per_core << 10,
        "l2_cache_size": card.cache_mib << 20,
        "device_memory_size": card.memory_gib << 30,
        "memory_bandwidth": card.gigabytes_a_second * 10**9,
        "cuda_compute_capability": "{{major: {} minor: {}}}".format(*card.capability),
    }
    listed = " ".join(f"{name}: {value}" for name, value in facts.items())
    return (
        f'platform_name: "CUDA" device_description_str: "{card.name}" gpu_device_info {{{listed}}} '
        "dnn_version_info {major: 9 minor: 10}"
    )


@functools.cache
def described(name: str) -> Any:
    if name not in CARDS:
        return topologies.get_topology_desc("v5e:2x2", "tpu").devices[0]
    options = {"topology": "1x1x1", "target_config": _target_config(CARDS[name])}
    return topologies.get_topology_desc(platform="cuda", **options).devices[0]


def _as_pallas_sees(card: Card | None) -> contextlib.AbstractContextManager[Any]:
    """From JAX 0.11, Triton lowers only for a card that is present or that the mesh names."""
    if card is None or jax.__version_info__ < (0, 11):
        return contextlib.nullcontext()
    device = jax.sharding.AbstractDevice(device_kind=card.name, num_cores=None, platform="cuda")
    return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), (), abstract_device=device))


def lowered(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function` for arguments of these shapes, as a process with that one device would lower it."""
    # JAX 0.12 deprecates the class.
    on_one = getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    there = on_one(described(name))
    shapes = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=there), arguments
    )
    seen: Any = described(name)
    if card := CARDS.get(name):
        seen = types.SimpleNamespace(
            platform="gpu",
            client=types.SimpleNamespace(platform_version="cuda"),
            device_kind=card.name,
            compute_capability="{}.{}".format(*card.capability),
        )
    with (
        _as_pallas_sees(card),
        mock.patch.object(block_trial, "_devices", return_value=[seen]),
        mock.patch.object(solver, "_blocks_work", return_value=True),
    ):
        return jax.jit(function).lower(*shapes)
