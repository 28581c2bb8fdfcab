"""Keeps the module paths of earlier releases, which deep imports and pickles still name."""

import importlib
import importlib.abc
import importlib.util
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any

# From one folder to another: the modules that moved, each as `name` or `old=new`.
_MOVES = {
    ("", "xla"): "bits forms tiles reductions sequential=loops sequential=indexing sequential=marks "
    "counting_sort ordering sorting _elementary=elementary",
    ("", "random"): "draws entrywise permutations fingerprints bloom",
    ("", "geometry"): "points distance neighbours spacing geodesic hyperplane scalarize cholesky",
    ("", "ranking"): "dominance strength crowding sorting=crowding isde thinning sweep=swept_ranks "
    "incremental=updated_ranks segments=niches",
    ("", "hypervolume"): "hypervolume=polar hypervolume=monte_carlo hypervolume=pruning",
    ("", "assignment"): "assignment=solver _matching=matching _parallel_paths=parallel_paths "
    "_block_paths=block_paths _block_trial=block_trial",
}


class OldPaths(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An old module has the names of all that it moved to. `renamed` has today's names for earlier ones."""

    def __init__(self, root: str, moves: dict[tuple[str, str], str], renamed: dict[str, str]) -> None:
        self._renamed = renamed
        self._homes: dict[str, list[str]] = {}
        for (source, target), modules in moves.items():
            for names in (module.split("=") for module in modules.split()):
                old, new = (
                    ".".join(filter(None, (root, *one))) for one in ((source, names[0]), (target, names[-1]))
                )
                self._homes.setdefault(old, []).append(new)
        folders = {path.rpartition(".")[0] for old, new in self._homes.items() for path in (old, *new)}
        # A module may have become a folder, which is then found as usual.
        self._gone = self._homes.keys() - folders
        for folder in folders & {path for old in self._homes for path in (old, old.rpartition(".")[0])}:
            self.exec_module(sys.modules.get(folder) or importlib.import_module(folder))
        # First, so that a file left by an earlier installation is not found instead.
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in self._gone else None

    def exec_module(self, module: types.ModuleType) -> None:
        old = module.__name__
        vars(module)["__getattr__"] = lambda name: self._attribute(old, name)

    def _attribute(self, old: str, name: str) -> Any:
        if f"{old}.{name}" in self._gone:
            return importlib.import_module(f"{old}.{name}")
        homes = [importlib.import_module(new) for new in self._homes.get(old, ())]
        if name == "__all__" and homes:
            return [one for home in homes for one in getattr(home, "__all__", vars(home)) if one[0] != "_"]
        for today in (name, self._renamed.get(name, name)) * (not name.startswith("__")):
            for home in (home for home in homes if hasattr(home, today)):
                return getattr(home, today)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")


OldPaths("jaxmoea_kernels", _MOVES, {})
