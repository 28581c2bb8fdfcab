"""What `sweep` returns: its cells, their scores, its table and its file."""

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea import problems
from jaxmoea.core.dependencies import required
from jaxmoea.problems import Benchmark
from jaxmoea.results import storage
from jaxmoea.results.result import Result, from_stored
from jaxmoea.studies._scoring import Scorer, Scoring, named_indicators
from jaxmoea.sweep.grid import labels

_FACTS = ("generations", "evaluations", "failures", "status")


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep:
    """A `Result` for each combination of the `grid`'s values, the last name varying fastest.

    After Ctrl-C, a combination that was never started has None.
    """

    grid: dict[str, tuple[Any, ...]]
    results: list[Result | None]
    # The names that vary the problem; and a benchmark, by whose true front the cells are scored.
    _of_the_problem: tuple[str, ...] = ()
    _benchmark: Any = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The combinations, in the order of `results`."""
        return [
            dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())
        ]

    def __getitem__(self, index: int | tuple[int, ...]) -> Result | None:
        """The result at these positions in the grid, one for each name."""
        if np.size(index) != len(self.grid):
            raise IndexError(f"this sweep needs a position for each of {list(self.grid)}, got {index!r}")
        return self.results[np.arange(len(self.results)).reshape(self.shape)[index]]

    @property
    def labels(self) -> dict[str, tuple[Any, ...]]:
        """The grid as a table or a file has it. Data sets and other large values are numbered from 0."""
        return {
            name: labels(values, is_data=name == "data" and name in self._of_the_problem)
            for name, values in self.grid.items()
        }

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Result | None:
        """Returns the result for these values or `labels`: `at(theta=5)`, or `at({"variation.scale": 1})`."""
        wanted, known = {**(values or {}), **named}, self.labels
        if wanted.keys() != self.grid.keys():
            raise ValueError(f"give a value for each of {list(self.grid)}, got {list(wanted)}")
        index = []
        for name, options in self.grid.items():
            candidates = itertools.chain(enumerate(options), enumerate(known[name]))
            if (place := next((i for i, one in candidates if _is_same(one, wanted[name])), None)) is None:
                raise ValueError(f"{name} = {wanted[name]!r} is not in the grid, which has {known[name]}")
            index.append(place)
        return self[tuple(index)]

    def scores(self, score: str | Callable[[Result], Any] = "hypervolume", **scoring: Any) -> np.ndarray:
        """Returns a score for every run of every combination, as (*shape, runs).

        Args:
            score: an indicator's name, as in `jm.study`; or a function from a result to a value for each run.
            scoring: for a name, that study's `scaling`, `reference` and `front`. By default the cells of one
                data set are scaled together, by their pooled front, or by a benchmark's true one.
        """
        scored: list[Any] = [None] * len(self.results)
        if callable(score):
            if scoring:
                raise TypeError(f"{next(iter(scoring))} is for an indicator's name, not for a function")
            scored = [None if result is None else np.asarray(score(result), float) for result in self.results]
        else:
            (name,) = named = named_indicators([score])
            for i, result, scorer in self._with_scorers(named, scoring):
                scored[i] = np.asarray(scorer.scores(name, result.f, result.feasible)[name], float)
        blank = np.full_like(next(values for values in scored if values is not None), np.nan)
        return np.reshape(
            [blank if values is None else values for values in scored], self.shape + blank.shape
        )

    def to_pandas(self, indicators: Any = "hypervolume", **scoring: Any) -> Any:
        """Returns a DataFrame like a study's, with a row for each run, and a column for each of the `labels`.

        Its "problem" and "algorithm" name the values that were varied, so `jm.stats.table` compares the
        algorithm's settings on each problem.

        Args:
            indicators: what `scores` takes; or several, in a list or in a dict by column.
        """
        pandas = required("pandas")
        if isinstance(indicators, str) or callable(indicators):
            indicators = [indicators]
        if not isinstance(indicators, Mapping):
            indicators = {_column_of(one): one for one in indicators}
        own = {name: self.scores(one) for name, one in indicators.items() if callable(one)}
        named = named_indicators({name: one for name, one in indicators.items() if not callable(one)})
        settings, cells = self._labels_of_cells, {}
        for i, result, scorer in self._with_scorers(named, scoring):
            runs = len(result.status)
            arrays = {"run": np.arange(runs)} | {name: own[name].reshape(-1, runs)[i] for name in own}
            for name in named:
                arrays |= scorer.scores(name, result.f, result.feasible)
            arrays |= {name: getattr(result, name) for name in _FACTS}
            arrays["feasible"] = result.feasible.sum(axis=1)
            first, last = self._names(result, settings[i]) | settings[i], {"seconds": result.seconds / runs}
            cells[i] = [
                first | {name: np.broadcast_to(one, runs)[run] for name, one in arrays.items()} | last
                | (scorer.stated() if named else {})
                for run in range(runs)
            ]  # fmt: skip
        return pandas.DataFrame([row for i in sorted(cells) for row in cells[i]])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all results in one file, atomically, for `jm.load`. Of the grid it keeps the `labels`."""
        started = [i for i, result in enumerate(self.results) if result is not None]
        stored = {i: self.results[i]._stored() for i in started}  # type: ignore[union-attr]
        arrays: dict[str, np.ndarray] = {}
        for i, (_, own) in stored.items():
            # All cells have the same model, whose constants are stored once.
            arrays |= {name if _is_shared(name) else f"{i}/{name}": array for name, array in own.items()}
        common = stored[started[0]][0]
        description = {
            "grid": self.labels,
            "of_the_problem": self._of_the_problem,
            "benchmark": _is_found_by_name(self._benchmark),
            "common": common,
            "cells": {
                i: {k: v for k, v in one.items() if common.get(k) != v} for i, (one, _) in stored.items()
            },
        }
        storage.write(path, {"format": storage.EXTENDED_FORMAT, "sweep": description}, arrays)

    @property
    def _labels_of_cells(self) -> list[dict[str, Any]]:
        return [dict(zip(self.grid, one, strict=True)) for one in itertools.product(*self.labels.values())]

    def _labelled(self) -> list[tuple[str, Result]]:
        """Each result that there is, with its values as text."""
        pairs = zip(self._labels_of_cells, self.results, strict=True)
        return [(", ".join(f"{k}={v}" for k, v in one.items()), result) for one, result in pairs if result]

    def _names(self, result: Result, setting: dict[str, Any]) -> dict[str, Any]:
        def with_values(name: str, of_the_problem: bool) -> str:
            own = [key for key in setting if (key in self._of_the_problem) == of_the_problem]
            values = [f"{key}={setting[key]}" for key in own]
            return ", ".join([name, *values] if of_the_problem or not values else values)

        problem, algorithm = with_values(result.problem, True), with_values(result.algorithm, False)
        return {"problem": problem, "n_obj": result.f.shape[2], "algorithm": algorithm}

    def _with_scorers(self, named: Any, scoring: dict[str, Any]) -> Iterator[tuple[int, Result, Scorer]]:
        """Other bounds leave the objectives as they are, but other data makes another problem."""
        if unknown := scoring.keys() - {"scaling", "reference", "front"}:
            raise TypeError(f"{min(unknown)} is no option of scoring; there are scaling, reference and front")
        places = np.arange(len(self.results)).reshape(self.shape)
        if "data" in self._of_the_problem:
            places = np.moveaxis(places, list(self.grid).index("data"), 0)
        for rows in places.reshape(len(places) if "data" in self._of_the_problem else 1, -1).tolist():
            results = {i: result for i in rows if (result := self.results[i]) is not None}
            if results:
                problem = self._benchmark or next(iter(results.values()))
                scorer = Scoring(problem, named, **scoring).scorer(
                    one.f[one.feasible] for one in results.values()
                )
                yield from ((i, result, scorer) for i, result in results.items())

    def __repr__(self) -> str:
        return f"Sweep({' × '.join(f'{len(values)} {name}' for name, values in self.grid.items())})"


def stored_sweep(path: str | os.PathLike[str], description: dict, arrays: dict[str, np.ndarray]) -> Sweep:
    """Returns the sweep in what `storage.read` found at this path."""
    own: dict[str, dict[str, np.ndarray]] = {}
    for name, array in arrays.items():
        cell, _, rest = name.partition("/")
        own.setdefault(cell, {})[rest] = array
    shared = {name: array for name, array in arrays.items() if _is_shared(name)}
    grid = {
        name: tuple(tuple(one) if isinstance(one, list) else one for one in values)
        for name, values in description["grid"].items()
    }
    results: list[Result | None] = [None] * int(np.prod([len(values) for values in grid.values()]))
    for i, cell in description["cells"].items():
        whole = {"format": storage.EXTENDED_FORMAT} | description["common"] | cell
        results[int(i)] = first = from_stored(path, whole, own[i] | shared)
    benchmark = problems.get(first.problem, n_obj=first.f.shape[2]) if description["benchmark"] else None
    return Sweep(grid, results, tuple(description["of_the_problem"]), benchmark)


def _is_shared(name: str) -> bool:
    return name.startswith("constants/")


def _is_found_by_name(benchmark: Benchmark | None) -> bool:
    """Whether its name and its number of objectives give its front again."""
    if benchmark is not None:
        with contextlib.suppress(TypeError, ValueError):
            found = problems.get(benchmark.name, n_obj=benchmark.n_obj)
            return np.array_equal([found.ideal, found.nadir], [benchmark.ideal, benchmark.nadir])
    return False


def _column_of(indicator: Any) -> Any:
    return (
        getattr(indicator, "__name__", "score").replace("<lambda>", "score")
        if callable(indicator)
        else indicator.lower()
    )


def _is_same(option: Any, wanted: Any) -> bool:
    if option is wanted:
        return True
    our_form: Any
    (ours, our_form), (theirs, their_form) = map(jax.tree.flatten, (option, wanted))
    if our_form == their_form:
        return all(map(np.array_equal, ours, theirs))
    with contextlib.suppress(TypeError, ValueError):
        return np.array_equal(option, wanted)
    return False
