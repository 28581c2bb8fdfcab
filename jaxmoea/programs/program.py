"""`jax.jit` for the engine: it compiles in the background, and finds what earlier processes compiled."""

import contextlib
import functools
import gc
import pickle
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import serialize_executable

from jaxmoea.core import machine
from jaxmoea.programs import keys, store
from jaxmoea.programs.bundle import Bundle
from jaxmoea_kernels.xla.forms import for_the_default_device

_MOST_IN_MEMORY, _MOST_THREADS = 512, 4
# Each program takes some hundreds of memory maps. With none left, XLA crashes.
_CROWDED = 0.85

_in_memory: OrderedDict[Any, "Executable"] = OrderedDict()
_lock = threading.RLock()
# When work began on each program that is not ready.
_unready: dict[object, float] = {}


class Program:
    """A function of pytrees, whose static fields hold all that is static. It gets a `Bundle` opened."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.prepared(*arguments)(*arguments)

    def prepared(self, *arguments: Any, options: tuple[tuple[str, Any], ...] = ()) -> "Executable":
        """For arguments like these, which may be `ShapeDtypeStruct`s, and these options of XLA's."""
        leaves, structure = jax.tree.flatten(arguments)
        signature = structure, tuple(map(_like, leaves)), options, keys.settings()
        with _lock:
            found = _in_memory.pop((self, signature), None)
            if found is None or found.has_failed:
                _make_room()
                found = Executable(self.function, *signature)
            _in_memory[self, signature] = found
        return found


class Executable:
    """A program for one signature. `returns` has the shapes of its results at once; a call waits for it.

    If all that is static is ours, the store knows it by our source and its arguments, and nothing is traced.
    Otherwise it is traced, and known by its text.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        structure: Any,
        shapes: tuple[Any, ...],
        options: Any,
        settings: Any,
    ) -> None:
        self._function, self._structure, self._shapes, self._options = function, structure, shapes, options
        self._devices, self._compiled = _devices(shapes), None
        self._folder = store.usable() if jax.process_count() == 1 else None
        self._signature = function.__module__, function.__name__, shapes, options, settings
        described = self._folder and keys.of_arguments(structure)
        self._key = described and keys.digest(self._devices, self._signature, described)
        self._is_known_by_text = bool(self._folder) and not described
        self._is_eager = getattr(jax.config, "jax_disable_jit", False)
        if (stored := self._stored()) is not None:
            (self.returns, self._passed_on), self._future = (
                stored[0],
                _in_background(self._loaded, *stored[1:]),
            )
        else:
            self._future = self._compiling(may_load=True)
        self._results = jax.tree.structure(self.returns)

    def __call__(self, *arguments: Any) -> Any:
        return self._results.unflatten(self.on_leaves(*jax.tree.leaves(arguments)))

    def on_leaves(self, *leaves: Any) -> list[Any]:
        if self._is_eager:
            return jax.tree.leaves(self._called(leaves))
        results = (self._compiled or self.ready())(*leaves)
        for place, argument in self._passed_on:
            results.insert(place, leaves[argument])
        return results

    @property
    def has_failed(self) -> bool:
        return self._future.done() and self._future.exception() is not None

    def ready(self) -> Any:
        while self._compiled is None:
            # With a timeout, since an endless wait cannot be interrupted on Windows.
            if wait([self._future], timeout=0.2).done:
                self._compiled = self._future.result()
                if self._compiled is None:
                    self._future = self._compiling(may_load=False)
        return self._compiled

    def _called(self, leaves: Any) -> Any:
        arguments = self._structure.unflatten(leaves)
        return self._function(*(one.opened() if isinstance(one, Bundle) else one for one in arguments))

    def _stored(self) -> tuple[Any, ...] | None:
        if self._folder and self._key and (content := store.read(self._folder, self._key)):
            with contextlib.suppress(Exception):
                returns, program, uses_lapack = pickle.loads(content)
                if uses_lapack:
                    # JAX finds LAPACK when it first lowers a call to it. Until then, one would crash.
                    _find_lapack()
                return returns, program
        return None

    def _compiling(self, may_load: bool) -> Future:
        def flat(*leaves: Any) -> list[Any]:
            results = self._called(leaves)
            self.returns = jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct(jnp.shape(leaf), jnp.result_type(leaf)), results
            )
            # Each array that a call returns costs Python some microseconds, so an unchanged one stays outside.
            places, results = {id(leaf): i for i, leaf in enumerate(leaves)}, jax.tree.leaves(results)
            self._passed_on = [(i, places[id(leaf)]) for i, leaf in enumerate(results) if id(leaf) in places]
            return [leaf for leaf in results if id(leaf) not in places]

        flat.__name__ = self._function.__name__
        with _noted(), _collector_paused(), jax.disable_jit(False):
            # Without the unused arguments, functions that read different ones could share a text.
            lowered = jax.jit(for_the_default_device(flat), keep_unused=self._is_known_by_text).lower(
                *self._shapes
            )
            text = lowered.as_text() if self._folder else ""
        # A callback is an object of this process.
        if not self._folder or "callback" in text:
            self._key = None
        elif self._is_known_by_text:
            self._key = keys.digest(self._devices, self._signature, text)
            if may_load and (stored := self._stored()) is not None:
                return _in_background(self._loaded, *stored[1:])
        returns = None if self._is_known_by_text else (self.returns, self._passed_on)
        return _in_background(self._compile, lowered, returns, "@lapack_" in text)

    def _compile(self, lowered: Any, returns: Any, uses_lapack: bool) -> Any:
        compiled = lowered.compile(dict(self._options) or None)
        # Some devices and programs cannot be serialised.
        with contextlib.suppress(Exception):
            if self._folder and self._key:
                content = returns, serialize_executable.serialize(compiled), uses_lapack
                store.write(self._folder, self._key, pickle.dumps(content))
        return compiled

    def _loaded(self, program: Any) -> Any:
        """None if it cannot be loaded after all."""
        with contextlib.suppress(Exception):
            return serialize_executable.deserialize_and_load(*program, self._devices[0].client, self._devices)
        return None


def seconds_compiling() -> float:
    """For how long the oldest program that is not ready has been awaited."""
    return time.monotonic() - min(list(_unready.values()), default=time.monotonic())


def meanwhile(prepare: Callable[[], Any]) -> None:
    """Prepare programs in a thread. An error is met again by whoever needs the program."""

    def quietly(device: Any) -> None:
        with contextlib.suppress(Exception), jax.default_device(device):
            prepare()

    device = getattr(jax.config, "jax_default_device", None)
    threading.Thread(target=quietly, args=(device,), name="jaxmoea-tracer").start()


def forget() -> None:
    """Those in memory. The store keeps its own."""
    with _lock:
        _in_memory.clear()


def _make_room() -> None:
    if machine.share_of_maps_used() > _CROWDED:
        forget()
        jax.clear_caches()
    while len(_in_memory) >= _MOST_IN_MEMORY:
        _in_memory.popitem(last=False)


def _like(leaf: Any) -> jax.ShapeDtypeStruct:
    if isinstance(leaf, jax.ShapeDtypeStruct):
        return leaf
    kind, sharding = jax.typeof(leaf), leaf.sharding if getattr(leaf, "committed", False) else None
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, sharding=sharding, weak_type=kind.weak_type)


def _devices(shapes: tuple[Any, ...]) -> list[Any]:
    for sharding in (one.sharding for one in shapes if one.sharding is not None):
        return list(sharding.mesh.devices.flat) if hasattr(sharding, "mesh") else list(sharding.device_set)
    chosen = getattr(jax.config, "jax_default_device", None)
    return jax.local_devices(backend=chosen)[:1] if isinstance(chosen, str | None) else [chosen]


@functools.cache
def _find_lapack() -> None:
    jax.jit(jnp.linalg.cholesky).trace(jax.ShapeDtypeStruct((1, 1), "float32")).lower(
        lowering_platforms=("cpu",)
    )


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(machine.usable_cores(), _MOST_THREADS), "jaxmoea-compiler")


def _in_background(work: Callable[..., Any], *arguments: Any) -> Future:
    future = _compilers().submit(work, *arguments)
    _unready[future] = time.monotonic()
    future.add_done_callback(_unready.pop)
    return future


@contextlib.contextmanager
def _noted() -> Iterator[None]:
    _unready[token := object()] = time.monotonic()
    try:
        yield
    finally:
        del _unready[token]


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Tracing makes many objects that last, and Python would keep searching them for garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
