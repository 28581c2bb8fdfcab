"""The progress bar of a run or a study."""

import math
import sys
import time
import warnings
from typing import Any

import moocore

from jaxmoea.engine.plan import Plan
from jaxmoea.results import storage

_REFRESH_SECONDS = 0.25
# Without tqdm's rate, which would push the failures and the front out of 80 columns.
_BOUNDED = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
_ENDLESS = "{desc}: {n_fmt} evaluations [{elapsed}{postfix}]"


def bar(shown: bool | None, **options: Any) -> Any:
    """A tqdm bar, shown by default in a terminal or a notebook, and on one host only."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, a notebook gets the text bar
        from tqdm.auto import tqdm

    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(disable=not (shown and storage.is_writer()), **options)


class RunBar:
    """Counts the evaluations of all runs, and shows their failures and the size of the first run's front."""

    def __init__(self, shown: bool | None, plan: Plan, runs: Any) -> None:
        total = None if plan.last is None else plan.runs * int(plan.evaluations(plan.last, plan.partial))
        title = f"{type(plan.algorithm).__name__} on {plan.problem.name}"
        self._bar = bar(shown, total=total, desc=title, bar_format=_ENDLESS if total is None else _BOUNDED)
        self._runs, self._refreshed = runs, -math.inf

    def refresh(self, at_once: bool = False) -> None:
        is_due = not self._bar.disable and (at_once or time.monotonic() - self._refreshed > _REFRESH_SECONDS)
        # Every process must take part in collecting distributed runs, whether or not it shows a bar.
        if not (is_due or self._runs.distributed):
            return
        (evaluations, failures), members = self._runs.tally(), self._runs.first_population()
        f = [] if members is None else members.f[members.feasible]
        front = int(moocore.is_nondominated(f).sum()) if len(f) else 0
        self._bar.set_postfix_str(f"{failures:,} failed, front of {front:,}", refresh=False)
        self._bar.update(evaluations - self._bar.n)
        self._refreshed = time.monotonic()

    def close(self) -> None:
        self._bar.close()
