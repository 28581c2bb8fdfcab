"""Which traces and compiled programs a user's functions share, and for how long those are kept.

JAX knows a function by its identity, so it misses a change in what the function reads, and its caches keep
the function alive. Here a new problem traces its functions again, and takes over an earlier problem's
programs only if the jaxprs are the same. Programs refer to the functions _weakly, and are freed with them.
"""

import dataclasses
import functools
import inspect
import threading
import types
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Self

import jax

from jaxmoea.core import jax_settings, precision, references
from jaxmoea.core.pytree import ByFunctions, by_value_or_id
from jaxmoea.programs import helper_traces, jaxpr_digest
from jaxmoea_kernels.xla.forms import for_any_device

# Functions that were traced for more shapes are not shared, since each shape would be traced again.
_MOST_TRACES = 8
# Of so many functions that no problem holds, the programs are kept for a later problem.
_MOST_KEPT = 256


class _Trace(NamedTuple):
    """A call of `function` for these shapes gave this jaxpr. `reached` is for one that is not whole."""

    function: "UserCall"
    shapes: Any
    in_context: precision.Context
    digest: jaxpr_digest.JaxprDigest
    reached: Hashable


class Programs:
    """All that was traced and compiled with some functions of a user's, as they were at one time."""

    def __init__(self) -> None:
        self.version = 0
        self.jitted: dict[Any, Any] = {}
        self.traces: list[_Trace] = []
        # The user's stricter rules of promotion that the functions are known to keep.
        self.promotions: set[jax_settings.Promotion] = set()
        # The shapes of the arguments for which JAX has just run the functions.
        self.just_traced = threading.local()
        self._on_release: list[Callable[[], Any]] = []

    def on_release(self, action: Callable[[], Any]) -> None:
        if self is not _FOR_GOOD:
            self._on_release.append(action)

    def release(self) -> None:
        self.jitted.clear()
        self.traces.clear()
        while self._on_release:
            self._on_release.pop()()


class _Lease:
    """The `programs` are released when nothing holds this any more. `weak` is what they were made with."""

    def __init__(self) -> None:
        self.programs = Programs()
        self.weak: Any = None
        weakref.finalize(self, self.programs.release).atexit = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lease, ()


# For the functions of benchmarks, which are equal by value, small, and never change.
_FOR_GOOD = Programs()
# Each function's latest lease, for as long as the function exists.
_latest: OrderedDict[Hashable, _Lease] = OrderedDict()


class UserFunctions(ByFunctions):
    """A frozen dataclass, some of whose fields are a user's functions.

    One that came from `as_they_are_now` is equal only to those that share its programs.
    """

    _lease: _Lease | None = None
    # Only of a weak copy.
    _made_for: Programs | None = None

    @property
    def _programs(self) -> Programs:
        return self._lease.programs if self._lease is not None else self._made_for or _FOR_GOOD

    @property
    def functions(self) -> list[Callable[..., Any]]:
        return [value for value in self._fields().values() if callable(value)]

    def as_they_are_now(self, shapes: Hashable) -> Self:
        """Returns them with programs that compute what they compute today, for a problem of these shapes."""
        reached = references.contained(*(own := list(map(unwrapped, self.functions))))
        precision.refresh_conversions(reached)
        key: Any = type(self), tuple(map(_identity, self._fields().values())), shapes
        earlier, lease = _latest.get(key), _Lease()
        lease.programs.version = helper_traces.version_of(own, reached)
        lease.weak = self._weak_copy(lease.programs, when_gone=lambda _: _latest.pop(key, None))
        if earlier is not None and self._with_lease(lease)._repeats(list(earlier.programs.traces)):
            return self._with_lease(earlier)
        _latest[key] = lease
        while len(_latest) > _MOST_KEPT:
            _latest.popitem(last=False)
        return self._with_lease(lease)

    def _weakly(self) -> Self:
        """Returns an equal copy that keeps neither the functions nor their programs alive."""
        if self._lease is None:
            return self
        if self._lease.weak is None:  # it was unpickled
            self._lease.weak = self._weak_copy(self._lease.programs, None)
        return self._lease.weak

    def _weak_copy(self, programs: Programs, when_gone: Callable[[Any], Any] | None) -> Self:
        copy = type(self)(**{name: _weak(value, when_gone) for name, value in self._fields().items()})
        vars(copy)["_made_for"] = programs
        return copy

    def _with_lease(self, lease: _Lease) -> Self:
        copy = type(self)(**self._fields())
        vars(copy)["_lease"] = lease
        return copy

    def _repeats(self, traces: list[_Trace]) -> bool:
        """Whether tracing gives these jaxprs again. An error is left for the problem's own first trace."""
        if not 0 < len(traces) <= _MOST_TRACES:
            return False
        try:
            return all(
                trace.function.trace_of(self, trace.shapes, trace.in_context) == trace for trace in traces
            )
        except Exception:
            return False

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _identity(self) -> tuple[Hashable, ...]:
        if self._programs is _FOR_GOOD:
            return tuple(map(by_value_or_id, self._fields().values()))
        return (self._programs,)


class Wrapper:
    """A frozen dataclass that adapts a user's function, its field `fn`."""

    fn: Callable[..., Any]


def unwrapped(function: Any) -> Any:
    """Returns the user's own function."""
    while isinstance(function, Wrapper):
        function = function.fn
    return function


class _WeakFunction:
    def __init__(self, function: Callable[..., Any], when_gone: Callable[[Any], Any] | None) -> None:
        kind = weakref.WeakMethod if isinstance(function, types.MethodType) else weakref.ref
        self._reference: Callable[[], Any] = kind(function, when_gone)

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        return self._reference()

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._reference())

    def __call__(self, *arguments: Any) -> Any:
        return self._reference()(*arguments)


def _weak(value: Any, when_gone: Callable[[Any], Any] | None) -> Any:
    if isinstance(value, Wrapper):
        return dataclasses.replace(value, fn=_weak(value.fn, when_gone))  # type: ignore[type-var]
    try:
        return _WeakFunction(value, when_gone) if callable(value) else value
    except TypeError:  # it has slots, and none for a weak reference
        return value


def _identity(value: Any) -> Hashable:
    if isinstance(value, Wrapper):
        return type(value), *(_identity(getattr(value, one.name)) for one in dataclasses.fields(value))  # type: ignore[arg-type]
    if isinstance(value, types.MethodType):
        return id(value.__self__), id(value.__func__)
    return id(value) if callable(value) else value


class Jit:
    """`jax.jit` for a function whose first argument has `_programs` and `_weakly`, as a problem does."""

    def __init__(self, function: Callable[..., Any], static_argnums: Any = ()) -> None:
        self.function, self._static_argnums = function, static_argnums
        functools.update_wrapper(self, function)

    def __call__(self, first: Any, *others: Any) -> Any:
        with jax_settings.lenient():
            return self._jitted(first._programs)(first._weakly(), *others)

    def trace(self, first: Any, *others: Any) -> Any:
        with jax_settings.lenient():
            return self._jitted(first._programs).trace(first._weakly(), *others)

    def lower(self, first: Any, *others: Any) -> Any:
        return self.trace(first, *others).lower()

    def eval_shape(self, first: Any, *others: Any) -> Any:
        with jax_settings.lenient():
            return self._jitted(first._programs).eval_shape(first._weakly(), *others)

    def _jitted(self, programs: Programs) -> Any:
        if (found := programs.jitted.get(self)) is None:
            # JAX drops its caches of a function when that is freed, so each has a copy of its own.
            @functools.wraps(self.function)
            def copy(*arguments: Any) -> Any:
                return self._traced(*arguments)

            found = programs.jitted.setdefault(self, jax.jit(copy, static_argnums=self._static_argnums))
        return found

    def _traced(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class UserCall(Jit):
    """A `Jit` for the one function that calls some `UserFunctions`. It notes each jaxpr that they give."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, static_argnums=0)

    def __call__(self, functions: UserFunctions, *arguments: Any) -> Any:
        programs = functions._programs
        results = super().__call__(functions, *arguments)
        shapes = vars(programs.just_traced).pop("shapes", None)
        if shapes is not None and programs is not _FOR_GOOD and len(programs.traces) <= _MOST_TRACES:
            programs.traces.append(self._noted(functions, shapes, precision.as_in_this_thread()))
        return results

    def trace_of(self, functions: UserFunctions, shapes: Any, in_context: precision.Context) -> _Trace:
        """Traces the functions for these shapes, and notes that among their traces."""
        with in_context(), precision.in_full(), for_any_device():
            trace = self._noted(functions, shapes, in_context)
        functions._programs.traces.append(trace)
        return trace

    def _noted(self, functions: UserFunctions, shapes: Any, in_context: precision.Context) -> _Trace:
        digest = jaxpr_digest.of(self.trace(functions, *shapes).jaxpr)
        vars(functions._programs.just_traced).clear()
        reached = None if digest.is_whole else references.identities(*map(_strong, functions.functions))
        return _Trace(self, shapes, in_context, digest, reached)

    def _traced(self, *arguments: Any) -> Any:
        programs = arguments[0]._programs
        with helper_traces.of_version(programs.version):
            results = self.function(*arguments)
        programs.just_traced.shapes = jax.tree.map(_shape_of, arguments[1:])
        return results


def _strong(function: Any) -> Any:
    function = unwrapped(function)
    return function.__wrapped__ if isinstance(function, _WeakFunction) else function


def _shape_of(tracer: Any) -> jax.ShapeDtypeStruct:
    kind = jax.typeof(tracer)
    # Under a mesh with explicit axes, an array's type says how it is sharded.
    sharding = kind.sharding if any(kind.sharding.spec) else None
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type, sharding=sharding)
