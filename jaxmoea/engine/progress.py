"""The progress bar of a run or a study."""

import sys
import warnings
from typing import Any

from jaxmoea.results import storage


def bar(shown: bool | None, **options: Any) -> Any:
    """A tqdm bar, shown by default in a terminal or a notebook, and on one host only."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, a notebook gets the text bar
        from tqdm.auto import tqdm

    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(disable=not (shown and storage.is_writer()), **options)
