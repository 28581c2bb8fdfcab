"""`jm.study` as all these experiments use it: on the chosen instances, in the right precision, resumable."""

import dataclasses
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxmoea as jm


def is_wfg1(problem: jm.Problem) -> bool:
    """WFG1 is another problem in float32; see docs/reproduction.md."""
    return problem.name == "wfg1"


@dataclasses.dataclass(frozen=True)
class Runner:
    """`names` and `objectives` choose among an experiment's problems; None is all."""

    directory: Path
    names: Sequence[str] | None = None
    objectives: Sequence[int] | None = None
    most_runs: int | None = None

    @property
    def is_whole(self) -> bool:
        return self.names is None and self.objectives is None and self.most_runs is None

    def runs(self, wanted: int) -> int:
        return min(wanted, self.most_runs or wanted)

    def study(
        self,
        problems: Sequence[jm.Problem],
        algorithms: Any,
        float64: Callable[[jm.Problem], bool] = is_wfg1,
        **settings: Any,
    ) -> pd.DataFrame:
        """A row per run; none if no problem is chosen."""
        frames = []
        for (n_obj, _, precise), family in _families(problems, float64).items():
            chosen = [one for one in sharing_a_program(family) if one.name in (self.names or [one.name])]
            if chosen and n_obj in (self.objectives or [n_obj]):
                with jax.enable_x64(precise):
                    frame = jm.study(chosen, algorithms, directory=self.directory, **settings)
                if frame["status"].isin(["interrupted", "error"]).any():
                    sys.exit("Some cells are not finished; call again to go on.")
                frames.append(frame.assign(precision="float64" if precise else "float32"))
                jax.clear_caches()  # thousands of programs would exhaust the process's memory maps
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _families(
    problems: Sequence[Any], float64: Callable[[Any], bool]
) -> dict[tuple[int, Any, bool], list[Any]]:
    families: dict[tuple[int, Any, bool], list[Any]] = {}
    for problem in problems:
        # The engineering designs differ in their constraints and kinds of variable.
        shape = problem.n_var if "dtlz" in problem.name or "wfg" in problem.name else problem.name
        families.setdefault((problem.n_obj, shape, float64(problem)), []).append(problem)
    return families


@dataclasses.dataclass(frozen=True)
class _OneOf:
    functions: tuple[Callable[[jax.Array], jax.Array], ...]

    def __call__(self, x: jax.Array, which: jax.Array) -> jax.Array:
        return jax.lax.switch(which, self.functions, x)


def sharing_a_program(family: list[Any]) -> list[Any]:
    """The same problems as one function and a number, since compiling a cell costs more than running it."""
    if len(family) == 1:
        return family
    function = _OneOf(tuple(problem.model.objectives for problem in family))
    model = dataclasses.replace(family[0].model, objectives=function)
    return [problem._replace(model=model, data=np.int32(i)) for i, problem in enumerate(family)]
