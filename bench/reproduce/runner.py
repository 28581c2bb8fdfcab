"""`jm.study` as all these experiments use it: on the chosen instances, in the right precision, resumable."""

import dataclasses
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import jaxmoea as jm
from jaxmoea.core.precision import enable_x64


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
        for (n_obj, precise), group in _groups(problems, float64).items():
            chosen = [one for one in group if one.name in (self.names or [one.name])]
            if chosen and n_obj in (self.objectives or [n_obj]):
                with enable_x64(precise):
                    frame = jm.study(chosen, algorithms, directory=self.directory, **settings)
                if frame["status"].isin(["interrupted", "error"]).any():
                    sys.exit("Some cells are not finished; call again to go on.")
                frames.append(frame.assign(precision="float64" if precise else "float32"))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _groups(problems: Sequence[Any], float64: Callable[[Any], bool]) -> dict[tuple[int, bool], list[Any]]:
    groups: dict[tuple[int, bool], list[Any]] = {}
    for problem in problems:
        groups.setdefault((problem.n_obj, float64(problem)), []).append(problem)
    return groups
