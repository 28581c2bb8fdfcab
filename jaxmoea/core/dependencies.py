"""Optional dependencies, imported when they are first needed."""

import importlib
from typing import Any

_EXTRAS = {
    "pandas": "study",
    "matplotlib": "plot",
    "pymoo": "pymoo",
    "optuna": "optuna",
    "plotly": "explore",
    "openpyxl": "excel",
}


def required(module: str) -> Any:
    """The module, or an ImportError that names the extra which brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        extra = f"jaxmoea[{_EXTRAS[package]}]"
        raise ImportError(
            f"this needs {package}, which the extra {extra} brings; or pip install {package}"
        ) from None
