"""Describes all that can be reached from a value in the user's own code, without running any of it.

The search is breadth-first: from a function to the closures, globals and defaults that it reads, from an
object to its attributes and its class, and from a path to the file. It never raises.
"""

import contextlib
import dataclasses
import enum
import functools
import os
import sys
import types
from collections import deque
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import references
from jaxmoea.fingerprint import code, files, imports, values
from jaxmoea.fingerprint.description import CLASS, CODE, CONTENT, STATE, VARIES, Description, digest
from jaxmoea.problem.definition import Definition
from jaxmoea.programs.user_functions import unwrapped

# How far it looks, into objects that may all refer to each other. A library's object has its own limit.
_DEEPEST, _MOST_SEEN, _MOST_IN_A_LIBRARY = 24, 100_000, 10_000
_LARGE_CONTAINER = 200
# Where `jax.jit`, `functools`, NumPy, Numba and descriptors keep the function that they wrap.
_WRAPPED = "__wrapped__", "pyfunc", "py_func", "__func__", "fget", "func"
_UNUSED_METHODS = {"__repr__", "__str__", "__eq__", "__hash__", "__annotate_func__"}

# A value's own text, and its parts by their keys.
Look = tuple[str, dict[str, Any]]


class Scope(NamedTuple):
    """`function` is the problem's, which an object may hold too. With `stores`, folders are looked into."""

    function: Any
    stores: Collection[Path] | None = None


class _Place(NamedTuple):
    """A value that is to be described in `parent[key]`, and what is `known` of it from earlier."""

    parent: dict[str, Any]
    key: str
    value: Any
    path: str
    known: Description | None
    ancestors: tuple[int, ...]


class _Text(str):
    """A part that is its own description."""


class _File(NamedTuple):
    path: Any


class _State(NamedTuple):
    of: Any


def described(
    value: Any, path: str, scope: Scope, known: Description | None = None
) -> tuple[Description, list[str]]:
    """Returns the description, and the paths of the parts that it could not look into.

    It skips the parts that vary in the description that is `known`.
    """
    search = _Search(scope, _MOST_SEEN, is_in_a_library=False)
    return search.described(value, path, known), search.opaque


class _Search:
    def __init__(self, scope: Scope, most_seen: int, is_in_a_library: bool) -> None:
        self._scope, self._n_left, self._is_in_a_library = scope, most_seen, is_in_a_library
        self.opaque: list[str] = []
        self._queue: deque[_Place] = deque()
        # The entries of large containers, which must not use up the limit before the code is reached.
        self._later: deque[_Place] = deque()
        # By its id, each function, class and object so far, and its path.
        self._seen: dict[int, tuple[Any, str]] = {}
        # Of a module or a class, only the members count that some code names.
        self._namespaces: list[_Place] = []
        self._names: set[str] = set()
        self._sources = imports.Sources()

    def described(self, value: Any, path: str, known: Description | None) -> Description:
        root: dict[str, Any] = {}
        self._queue.append(_Place(root, "", value, path, known, ()))
        while self._queue or self._later:
            if not self._queue:
                self._queue, self._later = self._later, self._queue
            while self._queue and not (self._is_in_a_library and self.opaque):
                self._describe(self._queue.popleft())
            if self._is_in_a_library and self.opaque:
                break
            for place in self._namespaces:
                node = place.parent[place.key]
                with contextlib.suppress(Exception):
                    members = self._members(place.value)
                    self._add(place, {key: member for key, member in members.items() if key not in node})
        return root[""]

    def _describe(self, place: _Place) -> None:
        parent, key, value, path, known, ancestors = place
        self._n_left -= 1
        look: Look | None = None
        if known == VARIES:
            look = VARIES, {}
        elif self._n_left >= 0 and len(ancestors) <= _DEEPEST:
            # A property, a proxy or a closed connection may raise anything.
            with contextlib.suppress(Exception):
                look = self._look(place)
        if look is None:
            self.opaque.append(f"{path} (a {type(value).__name__})")
            parent[key] = f"a {type(value).__name__}"
        elif isinstance(value, _File | _State) and not look[0]:
            del parent[key]
        elif isinstance(value, _State):
            parent[key] = look[1]
        elif look[1] or (self._namespaces and self._namespaces[-1] is place):
            parent[key] = {"": look[0]}
            self._add(place, look[1])
        else:
            parent[key] = look[0]

    def _add(self, place: _Place, parts: dict[str, Any]) -> None:
        node, known = place.parent[place.key], place.known if isinstance(place.known, dict) else {}
        ancestors = *place.ancestors, id(place.value)
        queue = self._later if len(parts) > _LARGE_CONTAINER else self._queue
        for key, part in parts.items():
            node[key] = None
            queue.append(_Place(node, key, part, place.path + key, known.get(key), ancestors))

    def _look(self, place: _Place) -> Look | None:
        """None if it cannot be looked into."""
        value = place.value
        if isinstance(value, _Text):
            return str(value), {}
        if isinstance(value, _File):
            return files.content(value.path) or "", {}
        if isinstance(value, _State):
            return self._of_state(value.of, place)
        if isinstance(value, enum.Enum):
            return "a member", {".name": value.name, ".value": value.value}
        if isinstance(value, str | os.PathLike):
            return self._of_path(os.fsdecode(value), isinstance(value, os.PathLike))
        if (text := values.text(value)) is not None:
            return text, {}
        if any(id(value) == ancestor for ancestor in place.ancestors):
            return "itself", {}
        if not isinstance(value, type) and (look := values.contents(value)) is not None:
            is_users = _is_own(type(value))
            return look[0], look[1] | (self._of_object(value)[1] if is_users else {})
        if id(value) in self._seen:
            return f"the same as {self._seen[id(value)][1]}", {}
        return self._of_code_or_object(value, place)

    def _of_code_or_object(self, value: Any, place: _Place) -> Look | None:
        if isinstance(value, types.ModuleType | type):
            if not _is_own(value):
                return value.__name__, {}
            self._seen[id(value)] = value, place.path
            self._namespaces.append(place)
            return "a class" if isinstance(value, type) else "a module", self._members(value)
        if isinstance(value, functools.partial):
            keywords = {f"'s `{name}`": part for name, part in sorted(value.keywords.items())}
            return "a function", {".func": value.func, "'s arguments": value.args} | keywords
        if isinstance(value, types.MethodType):
            return "a method", {"'s method": value.__func__, "'s `self`": value.__self__}
        if isinstance(value, types.BuiltinFunctionType):
            is_bound = not isinstance(value.__self__, types.ModuleType | type | None)
            return value.__name__, {"'s `self`": value.__self__} if is_bound else {}
        if isinstance(value, types.FunctionType):
            self._seen[id(value)] = value, place.path
            return self._of_function(value)
        if isinstance(value, Definition):
            return self._of_problem(value)
        if _is_own(type(value)) or dataclasses.is_dataclass(value) or isinstance(value, values.RECORDS):
            self._seen[id(value)] = value, place.path
            return self._of_object(value)
        return self._of_a_library(value, place)

    def _of_path(self, text: str, is_path: bool) -> Look:
        own = "#" + digest(text.encode(errors="backslashreplace"))
        parts: dict[str, Any] = {CONTENT: _File(text)}
        if self._scope.stores is not None and (is_path or text.strip("./")):
            parts |= {
                f"'s file {name!r}": _File(file) for name, file in files.in_folder(text, self._scope.stores)
            }
        return own, parts

    def _of_function(self, function: types.FunctionType) -> Look:
        """Of a library's function, only what it encloses counts, such as the function that it decorates."""
        said, cells = code.of(function.__code__), {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet bound
                cells[name] = cell.cell_contents
        package = str(function.__globals__.get("__name__")).partition(".")[0]
        is_own = _is_own(function)
        if not is_own and (function is not self._scope.function or package in references.LIBRARIES):
            enclosed = {f"'s `{name}`": value for name, value in cells.items() if name in said.reads}
            return function.__name__, enclosed
        self._names |= said.names | set(said.texts)
        outer = {name: function.__globals__[name] for name in said.reads if name in function.__globals__}
        outer = (outer if is_own else {}) | {name: cells[name] for name in said.reads if name in cells}
        arguments = function.__code__.co_varnames[: function.__code__.co_argcount]
        outer |= zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False)
        outer |= function.__kwdefaults__ or {}
        parts: dict[str, Any] = {CODE: _Text(said.digest)}
        parts |= {f"'s `{name}`": value for name, value in outer.items()}
        parts |= {f".{name}": value for name, value in vars(function).items() if not name.startswith("__")}
        parts |= {f"'s file {text!r}": _File(text) for text in said.texts if len(text) < 256}
        parent = function.__globals__.get("__package__")
        modules = [*said.imports, *(f"{parent}.{name.lstrip('.')}" for name in said.imports if parent)]
        for name, file in self._sources.of(modules).items():
            parts[f"'s module {name}"] = _File(file)
            if name in said.imports and name in sys.modules:
                parts[f"'s module {name} as loaded"] = sys.modules[name]
        return "a function", parts

    def _of_problem(self, problem: Definition) -> Look:
        """Its bounds and constraints may change without a change in its own function's values."""
        model = problem.model
        if unwrapped(model.objectives) is self._scope.function:
            return "this problem", {"'s data": problem.data}
        functions = {
            f".{name}": unwrapped(getattr(model, name))
            for name in ("objectives", "constraints", "equalities")
        }
        return "a problem", functions | {
            ".data": problem.data,
            ".lower": problem.lower,
            ".upper": problem.upper,
        }

    def _of_object(self, value: Any) -> Look:
        parts = {f".{name}": part for name, part in sorted(_attributes(value).items())}
        return "an object", parts | ({CLASS: type(value)} if _is_own(type(value)) else {})

    def _of_a_library(self, value: Any, place: _Place) -> Look | None:
        """An instance of an installed class: a wrapped function, or else a value if all within it is one."""
        for name in _WRAPPED:
            if callable(inner := getattr(value, name, None)):
                return "a wrapper", {"'s function": inner}
        if callable(value) and isinstance(getattr(value, "__name__", None), str):
            return value.__name__, {}
        package = type(value).__module__.partition(".")[0]
        if package in sys.stdlib_module_names or (package in references.LIBRARIES and package != "numpy"):
            return None
        self._seen[id(value)] = value, place.path
        if self._is_in_a_library:
            is_known = (state := _state(value)) or hasattr(value, "__dict__")
            return (type(value).__name__, state) if is_known else None
        return type(value).__name__, {STATE: _State(value)}

    def _of_state(self, value: Any, place: _Place) -> Look:
        """A client or a connection holds a lock or a socket, and differs in each process. It has no state."""
        search = _Search(self._scope, _MOST_IN_A_LIBRARY, is_in_a_library=True)
        state = search.described(value, place.path, place.known)
        if search.opaque or not isinstance(state, dict):
            self.opaque.append(f"{place.path.removesuffix(STATE)} (a {type(value).__name__})")
            return "", {}
        return "a state", state

    def _members(self, namespace: Any) -> dict[str, Any]:
        if isinstance(namespace, types.ModuleType):
            members = sorted(vars(namespace).items())
            return {f".{name}": one for name, one in members if name in self._names and name[:2] != "__"}
        bases = [base for base in namespace.__mro__[:-1] if _is_own(base)]
        # A library's class may call any method, and so may `getattr`.
        takes_all = len(bases) < len(namespace.__mro__) - 1 or "getattr" in self._names
        found: dict[str, Any] = {}
        for name, member in (pair for base in bases for pair in vars(base).items()):
            is_method = isinstance(member, types.FunctionType | property | staticmethod | classmethod)
            if name.startswith("__") and name.endswith("__"):
                is_wanted = is_method and name not in _UNUSED_METHODS
            else:
                is_wanted = takes_all or name in self._names or not is_method
            if is_wanted and not isinstance(member, types.MemberDescriptorType) and name != "_abc_impl":
                # `super` reaches a method that is overridden.
                key = f".{name}"
                while key in found and is_method:
                    key = f".super(){key}"
                found.setdefault(key, member)
        return dict(sorted(found.items()))


def _is_own(value: Any) -> bool:
    """Whether a function's code, a class or a module is the user's. `functools.wraps` copies `__module__`."""
    if isinstance(value, types.FunctionType):
        module, file = str(value.__globals__.get("__name__")), value.__globals__.get("__file__")
    else:
        module = value.__name__ if isinstance(value, types.ModuleType) else str(value.__module__)
        # Under a profiler or a debugger, the module `__main__` is theirs, though the script has that name.
        file = None if module == "__main__" else getattr(sys.modules.get(module), "__file__", None)
    package = module.partition(".")[0]
    if package in references.LIBRARIES:
        return False
    return not imports.is_installed(file) if file else package not in sys.stdlib_module_names


def _attributes(value: Any) -> dict[str, Any]:
    found = dict(getattr(value, "__dict__", {}))
    for name, slot in (pair for kind in type(value).__mro__ for pair in vars(kind).items()):
        if isinstance(slot, types.MemberDescriptorType) and not name.startswith("__"):
            with contextlib.suppress(AttributeError):
                found[name] = slot.__get__(value)
    return found


def _state(value: Any) -> dict[str, Any]:
    """Its attributes, or for an extension type the arrays that it shows."""
    found = dict(getattr(value, "__dict__", {}))
    if not found and not hasattr(value, "__slots__"):
        shown = {name: getattr(value, name, None) for name in dir(value) if not name.startswith("_")}
        found = {name: part for name, part in shown.items() if isinstance(part, np.ndarray)}
    if type(value).__module__.startswith("scipy.interpolate"):
        found.pop("_data", None)  # it holds FITPACK's workspace, part of which is never written
    return {f".{name}": part for name, part in sorted((found or _attributes(value)).items())}
