"""The arguments of a `Problem` that stands for one of pymoo's."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.core.dependencies import required
from jaxmoea.problem.evaluation import Evaluation

# These change no value.
_MACHINERY = {
    "xl",
    "xu",
    "vars",
    "data",
    "callback",
    "elementwise_func",
    "elementwise_runner",
    "parallelization",
}


@dataclasses.dataclass(frozen=True, eq=False)
class _Function:
    """Of one point, so that workers can share the points out. It can be pickled if the problem can."""

    problem: Any

    def __call__(self, x: np.ndarray) -> Evaluation:
        problem = self.problem
        if mixed := _mixed(problem):
            point: Any = {name: _value(kind, v) for (name, kind), v in zip(mixed.items(), x, strict=True)}
            rows = np.array([point], object)
        else:
            rows = x[None].astype({"integer": int, "binary": bool}.get(_plain_type(problem), float))
        out = problem.evaluate(rows, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        return Evaluation(
            out["F"][0],
            out["G"][0] if problem.n_ieq_constr else None,
            out["H"][0] if problem.n_eq_constr else None,
            {name: rows[0] for name, rows in out.items() if name not in ("F", "G", "H") and np.ndim(rows)}
            or None,
        )


def settings(fn: Any) -> dict[str, Any] | None:
    """What the pymoo problem behind a function was made with; None for any other function."""

    def of(problem: Any) -> dict[str, Any]:
        own = {name: value for name, value in vars(problem).items() if name not in _MACHINERY}
        own |= {name: value for name, value in getattr(problem, "data", {}).items() if name != "cache"}
        base = required("pymoo.core.problem").Problem
        return {name: of(value) if isinstance(value, base) else value for name, value in own.items()}

    return of(fn.problem) if isinstance(fn, _Function) else None


def arguments(problem: Any, options: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(problem, required("pymoo.core.problem").Problem):
        raise TypeError(f"from_pymoo needs a pymoo Problem, got {problem!r}")
    given = {"fn": _Function(problem), "traceable": False, "n_obj": problem.n_obj, "name": problem.name()}
    if mixed := _mixed(problem):
        types, lower, upper = zip(*(_declared(name, kind) for name, kind in mixed.items()), strict=True)
        given |= {kind: [one == kind for one in types] for kind in ("integer", "binary", "categorical")}
        return given | {"lower": lower, "upper": upper, "variable_names": list(map(str, mixed))} | options
    kind = _plain_type(problem)
    bounds = (0, 1) if kind == "binary" else (problem.xl, problem.xu)
    if any(bound is None for bound in bounds) or problem.n_var < 1:
        raise ValueError(f"the pymoo problem {problem.name()} needs n_var, and bounds xl and xu")
    low, high = (np.broadcast_to(bound, problem.n_var) for bound in bounds)
    return given | {"lower": low, "upper": high} | ({kind: True} if kind != "real" else {}) | options


def _mixed(problem: Any) -> dict[Any, Any]:
    return getattr(problem, "vars", None) or {}


def _plain_type(problem: Any) -> str:
    kind = np.dtype(problem.vtype or float).kind
    return "binary" if kind == "b" else "integer" if kind in "iu" else "real"


def _type(variable: Any) -> str | None:
    kinds = required("pymoo.core.variable")
    ours = {kinds.Real: "real", kinds.Integer: "integer", kinds.Binary: "binary", kinds.Choice: "categorical"}
    return next((name for theirs, name in ours.items() if isinstance(variable, theirs)), None)


def _declared(name: Any, variable: Any) -> tuple[str, float, float]:
    kind = _type(variable)
    if kind == "binary":
        return kind, 0, 1
    if kind == "categorical":
        return kind, 0, len(variable.options) - 1
    if kind is None or None in variable.bounds:
        raise ValueError(f"the variable {name!r} must be a Real or Integer with bounds, a Binary or a Choice")
    return kind, variable.bounds[0], variable.bounds[1]


def _value(variable: Any, value: float) -> Any:
    if (kind := _type(variable)) == "categorical":
        return variable.options[int(value)]
    return int(value) if kind == "integer" else bool(value) if kind == "binary" else float(value)
