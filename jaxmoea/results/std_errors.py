"""The known standard errors of objectives. They are kept among the extras, as "cost std_error".

Where a model's mean stands for an objective, its measurement is the extra "cost measured".
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.limits import as_numbers
from jaxmoea.tables import csv_table, names
from jaxmoea.tables.extras import std_error_name

OPTIMISTIC = (
    "the problem is noisy and its solutions were chosen by their measured values, so those are optimistic; "
    "jm.reevaluate(problem, result) gives means with standard errors"
)


def extra_names(objective_names: Sequence[str]) -> list[str]:
    return list(map(std_error_name, objective_names))


def measured_names(objective_names: Sequence[str]) -> list[str]:
    return [f"{name} measured" for name in objective_names]


def accompanying_names(objective_names: Sequence[str]) -> list[str]:
    """Returns the names of all extras that hold only as long as the objectives' values do."""
    measured = measured_names(objective_names)
    return [*extra_names(objective_names), *measured, *extra_names(measured)]


def measured_in(table: Any, objective_names: Sequence[str]) -> np.ndarray | None:
    """Returns the measurements (..., M) beside a model's means in a result, front, table or file; or None."""
    wanted = measured_names(objective_names)
    signature = {*wanted, *extra_names(objective_names)}
    if isinstance(table, str | os.PathLike):
        sheet = csv_table.opened(table, objective_names)
        if not signature <= {*sheet.labels}:
            return None
        others = [label for label in sheet.labels if label and label not in wanted]
        return csv_table.columns(sheet, wanted, others, 0, texts=others)
    if isinstance(table, list | tuple):
        rows = [measured_in(row, objective_names) for row in table if not isinstance(row, str | os.PathLike)]
        return np.array(rows) if rows and all(row is not None for row in rows) else None
    columns = table.extras if names.is_labelled(table) else dict(names.columns(table) or ())
    if not signature <= columns.keys():
        return None
    return np.stack([checks.measured(name, columns[name]) for name in wanted], axis=-1)


def are_optimistic(result: Any) -> bool:
    """Returns whether a result, or one of its runs, has noisy values with no standard errors."""
    if not result.noisy:
        return False
    has_members = result.mask.any(axis=1)
    if (errors := result.std_error) is None:
        return bool(has_members.any())
    # If none is known at all, they are of one new evaluation each, and so were not chosen by their luck.
    has_errors = ~np.isnan(errors).reshape(len(errors), -1).all(axis=1)
    return bool(has_errors.any() and (has_members & ~has_errors).any())


def told(given: Any, objective_names: Sequence[str], order: np.ndarray) -> list[dict[str, float]]:
    """Returns the argument `std_error` as extras for each point. `order` has their rows in the values."""
    shape = len(order), len(objective_names)
    errors = _as_array(given, objective_names)
    if errors.shape not in (shape, shape[1:], (1, shape[1]), ()):
        raise ValueError(f"std_error must have shape {shape}, or one row for all points, got {errors.shape}")
    if (errors < 0).any() or np.isinf(errors).any():
        raise ValueError(f"std_error must be finite and at least 0, or NaN if unknown, got {given!r}")
    errors = np.broadcast_to(errors, shape)
    if (order != np.arange(len(order))).any() and len(np.unique(np.nan_to_num(errors, nan=-1), axis=0)) > 1:
        raise ValueError(
            "the table told is in another order than the points, so it is not clear which order std_error is "
            "in. If it follows the table, give that as x too"
        )
    return [as_extras(row, objective_names) for row in errors]


def _as_array(given: Any, objective_names: Sequence[str]) -> np.ndarray:
    if isinstance(given, list | tuple) and names.labels(given):
        return np.array([_as_array(row, objective_names) for row in given])
    if (pairs := names.columns(given)) is None:
        return checks.measured("std_error", given)
    if unknown := [name for name, _ in pairs if name not in objective_names]:
        raise ValueError(
            f"std_error has {unknown[0]!r}, but the objectives are {names.listed(objective_names)}"
        )
    columns = [checks.measured("std_error", dict(pairs).get(name, np.nan)) for name in objective_names]
    if len({column.shape for column in columns if column.ndim}) > 1:
        raise ValueError("std_error must have a number, or a column of equal length, for each name")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def as_extras(errors: np.ndarray, objective_names: Sequence[str]) -> dict[str, float]:
    """Returns those of one point's errors (M,) that are known."""
    pairs = zip(extra_names(objective_names), errors.tolist(), strict=True)
    return {name: error for name, error in pairs if not np.isnan(error)}


def in_extras(extras: Mapping[str, Any], objective_names: Sequence[str]) -> np.ndarray | None:
    """Returns (..., M) errors, with NaN where one is not known; None if the extras have none."""
    columns = [as_numbers(extras.get(name)) for name in extra_names(objective_names)]
    if all(column is None for column in columns):
        return None
    return np.stack(np.broadcast_arrays(*(np.nan if one is None else one for one in columns)), axis=-1)


def pooled(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the inverse-variance weighted mean of replicates (k, M), and its standard error.

    The weights are 1/σ², and the error is (Σ 1/σ²)^(−1/2). Values with σ = 0 take all the weight. If any σ of
    an objective is unknown, its mean is the plain one, and its error is unknown.
    """
    least = errors.min(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = np.where(np.isnan(least) | (errors == least), 1.0, (least / errors) ** 2)
    total = weights.sum(axis=0)
    return (weights * values).sum(axis=0) / total, least / np.sqrt(total)
