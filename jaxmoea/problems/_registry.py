"""Problems by name. A builder's keyword arguments are the options that `get` accepts for it."""

import difflib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from jaxmoea.core import checks
from jaxmoea.problem.problem import Problem
from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.constrained import constrained_dtlz, das_cmop, lir_cmop, mw
from jaxmoea.problems.real_world import engineering
from jaxmoea.problems.unconstrained import dtlz, imop, lsmop, maf, uf, wfg, zcat, zdt

_BUILDERS: dict[str, Callable[..., Benchmark]] = {
    **{f"dtlz{i}": partial(dtlz.dtlz, i) for i in range(1, 8)},
    **{f"wfg{i}": partial(wfg.wfg, i) for i in range(1, 10)},
    "wfg8-in-place": wfg.wfg8_in_place,
    **{f"minus-dtlz{i}": partial(dtlz.minus_dtlz, i) for i in range(1, 8)},
    **{f"minus-wfg{i}": partial(wfg.minus_wfg, i) for i in range(1, 10)},
    **{f"scaled-dtlz{i}": partial(dtlz.scaled_dtlz, i) for i in (1, 2)},
    "convex-dtlz2": dtlz.convex_dtlz2,
    **{f"zdt{i}": partial(zdt.zdt, i) for i in (1, 2, 3, 4, 6)},
    **{f"maf{i}": partial(maf.maf, i) for i in range(1, 16)},
    **{f"zcat{i}": partial(zcat.zcat, i) for i in range(1, 21)},
    **{f"lsmop{i}": partial(lsmop.lsmop, i) for i in range(1, 10)},
    **{f"uf{i}": partial(uf.uf, i) for i in range(1, 11)},
    **{f"imop{i}": partial(imop.imop_curve, i) for i in range(1, 5)},
    **{f"imop{i}": partial(imop.imop, i) for i in range(5, 9)},
    "c1-dtlz1": constrained_dtlz.c1_dtlz1,
    "c2-dtlz2": constrained_dtlz.c2_dtlz2,
    "c3-dtlz4": constrained_dtlz.c3_dtlz4,
    **{f"mw{i}": partial(mw.mw, i) for i in range(1, 15)},
    **{f"das-cmop{i}": partial(das_cmop.das_cmop, i) for i in range(1, 10)},
    **{f"lir-cmop{i}": partial(lir_cmop.lir_cmop, i) for i in range(1, 15)},
    **{name: partial(engineering.design, name) for name in engineering.DESIGNS},
}


def names() -> list[str]:
    """Returns every name that `get` accepts.

    >>> names()[:3]
    ['dtlz1', 'dtlz2', 'dtlz3']
    """
    return list(_BUILDERS)


def get(name: str, n_obj: int | None = None, **options: Any) -> Benchmark:
    """Returns a benchmark problem, with its paper's sizes unless told otherwise.

    Args:
        name: One of `names()`, in any letter case and with any separators, such as "C1_DTLZ1".
        n_obj: The number of objectives M, from 2 to 50; 3 by default. ZDT, UF, IMOP, DAS-CMOP, LIR-CMOP, the
            designs and all of MW but MW4, MW8 and MW14 have their own.
        **options: `n_var` for every suite; in DTLZ and WFG it sets the number of distance variables.
            `k` for DTLZ, which is that number (5 for DTLZ1, C1-DTLZ1 and C3-DTLZ4, 20 for DTLZ7, else 10).
            `k` and `l` for WFG, the numbers of position and distance variables (2(M − 1) and 20).
            `base` for scaled DTLZ. `k`, `a1` and `a2` for IMOP. `difficulty` for DAS-CMOP, a number from
            1 to 16 (7 by default) or a triplet (η, ζ, γ). `level`, `complicated`, `bias` and `imbalance` for
            ZCAT. An option that the problem lacks is a TypeError.

    >>> get("wfg4", n_obj=5, k=8, l=20)
    Benchmark('wfg4', n_var=28, n_obj=5)
    >>> get("dtlz1", n_obj=2, k=1).evaluate([[0.25, 0.5]]).tolist()
    [[0.125, 0.375]]
    """
    name = checks.published_name("problem", name, _BUILDERS)
    known = list(inspect.signature(_BUILDERS[name]).parameters)
    for option in options:
        if option not in known:
            nearest = difflib.get_close_matches(option.lower(), known, n=1, cutoff=0.5)
            hint = f"did you mean {nearest[0]!r}? It" if nearest else "it"
            raise TypeError(f"{name} has no option {option!r}; {hint} takes {', '.join(known)}")
    if n_obj is not None:
        options["n_obj"] = n_obj
    return _BUILDERS[name](**options)


def given(problem: Problem | str) -> Problem:
    """Returns the problem that a caller passed, or named."""
    if not isinstance(problem, Problem | str):
        raise TypeError(
            f"problem must be a jm.Problem(fn, lower, upper) or a benchmark's name, got {problem!r}"
        )
    return get(problem) if isinstance(problem, str) else problem
