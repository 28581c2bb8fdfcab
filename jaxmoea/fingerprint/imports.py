"""The user's source files that an import within a function would run, found without running any of them."""

import ast
import contextlib
import functools
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxmoea.core import references

_MOST_FILES = 200


def is_installed(file: str) -> bool:
    """Returns whether the file belongs to Python or to an installed package."""
    return file.startswith(references.INSTALLED) or "site-packages" in file or "dist-packages" in file


class Sources:
    """It reads each module once, so one serves only as long as no file is edited."""

    def __init__(self) -> None:
        self._read = functools.cache(_file_and_imports)

    def of(self, modules: Iterable[str]) -> dict[str, Path]:
        """Returns the file of each of these modules that is the user's, and of those that it imports."""
        found: dict[str, Path] = {}
        pending, tried = list(modules), set[str]()
        while pending and len(found) < _MOST_FILES:
            if (name := pending.pop()) in tried or not name:
                continue
            tried.add(name)
            file, imported = self._read(name)
            pending += [name.rpartition(".")[0], *imported]
            if file is not None:
                found[name] = file
        return dict(sorted(found.items()))


def _file_and_imports(module: str) -> tuple[Path | None, list[str]]:
    imported: list[str] = []
    if (file := _file_of(module)) is not None:
        with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError):
            package = module if file.stem == "__init__" else module.rpartition(".")[0]
            imported.extend(_imported_by(ast.parse(file.read_bytes()), package))
    return file, imported


def _file_of(module: str) -> Path | None:
    """`find_spec` would import a submodule's package, so it gets only the first name."""
    first, *inner = module.split(".")
    with contextlib.suppress(ImportError, ValueError, OSError):
        if (spec := importlib.util.find_spec(first)) is not None:
            places = [Path(folder, *inner) for folder in spec.submodule_search_locations or ()]
            files = [file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))]
            if not inner:
                files = [Path(spec.origin or "")]
            own = (file for file in files if file.suffix == ".py" and not is_installed(str(file)))
            return next((file for file in own if file.is_file() and first not in references.LIBRARIES), None)
    return None


def _imported_by(tree: ast.Module, package: str) -> Iterator[str]:
    """A name that is imported from a package may be a module too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
