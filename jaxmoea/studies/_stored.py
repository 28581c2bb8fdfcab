"""From the rows of a study's frame back to the results in its directory."""

import os
from pathlib import Path
from typing import Any

from jaxmoea.core import checks
from jaxmoea.problem.problem import Problem
from jaxmoea.results.result import Result, read_result


def of_one_problem(rows: Any, problem: Problem | str | None) -> Any:
    """Returns the rows of a problem, given by its label or as the object. With only one, None will do."""
    if isinstance(problem, Problem):
        chosen = rows[(rows["problem"] == problem.name) & (rows["n_obj"] == problem.n_obj)]
    elif isinstance(problem, str):
        labels = list(rows["problem"].unique())
        label = (
            problem if problem in labels or not labels else checks.published_name("problem", problem, labels)
        )
        chosen = rows[rows["problem"] == label]
    elif problem is None:
        chosen = rows
    else:
        raise TypeError(f"problem must be its label in the study, or the problem itself; got {problem!r}")
    if chosen["problem"].nunique() != 1:
        raise ValueError(
            f"problem must be one of the study's, {list(rows['problem'].unique())}; got {problem!r}"
        )
    if chosen["n_obj"].nunique() > 1:
        counts = chosen["n_obj"].unique().tolist()
        raise ValueError(
            f"the study has {chosen['problem'].iloc[0]} with {counts} objectives; give the problem itself, "
            f"or only the rows of one, as in frame[frame.n_obj == {counts[0]}]"
        )
    return chosen


def folder(frame: Any, directory: str | os.PathLike[str] | None) -> Path:
    """Returns the directory that the caller names, or else the one that the frame remembers."""
    if "file" not in frame:
        raise ValueError("this study kept only its scores; run it with directory=..., which keeps its fronts")
    directory = frame.attrs.get("directory") if directory is None else directory
    if not isinstance(directory, str | os.PathLike):
        raise TypeError(
            f"directory must be the study's, got {directory!r}; a frame forgets it in a CSV file, and when "
            "it is joined with that of another directory"
        )
    return Path(directory).expanduser()


def result_of(rows: Any, directory: Path) -> Result:
    """Returns the stored result, with all its runs, of the one cell that these rows belong to."""
    cell, files = f"{rows['algorithm'].iloc[0]} on {rows['problem'].iloc[0]}", rows["file"].dropna().unique()
    if len(files) != 1:
        raise ValueError(f"the rows of {cell} name {len(files)} files, where a finished cell has one")
    if not (directory / files[0]).exists():
        raise FileNotFoundError(
            f"{directory} lacks {files[0]}, the cell of {cell}; if the study has moved, give directory=..."
        )
    return read_result(directory / files[0])
