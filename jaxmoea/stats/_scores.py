"""One indicator's scores, read from the DataFrame of a study or a sweep."""

from collections.abc import Sequence
from typing import Any

from jaxmoea.core.dependencies import required
from jaxmoea.studies._scoring import INDICATORS
from jaxmoea.sweep import Sweep

_KEYS = ["problem", "n_obj", "algorithm", "run"]


def as_frame(source: Any, indicators: Sequence[Any]) -> Any:
    """Returns a sweep's DataFrame with these indicators, and anything else as it is."""
    if not isinstance(source, Sweep):
        return source
    return source.to_pandas([name for name in indicators if name in INDICATORS])


def checked_rows(frame: Any, indicator: str) -> Any:
    """Returns a copy with all four keys, text labels and float scores. `n_obj` is 0 if the frame has none."""
    pandas, frame = required("pandas"), as_frame(frame, [indicator])
    if not isinstance(frame, pandas.DataFrame):
        raise TypeError(
            f"frame must be the DataFrame that jm.study returns, or a sweep, got {type(frame).__name__}"
        )
    for column in ("problem", "algorithm", indicator):
        if not isinstance(column, str) or column not in frame:
            raise ValueError(f"frame has no column {column!r}; it has {', '.join(map(str, frame.columns))}")
    if not pandas.api.types.is_numeric_dtype(frame[indicator]):
        raise TypeError(
            f"indicator must name a column of numbers, but {indicator!r} holds {frame[indicator].dtype}"
        )
    rows = frame.astype({"problem": str, "algorithm": str, indicator: float}).reset_index(drop=True)
    if rows[indicator].isna().all():
        raise ValueError(f"frame has no {indicator} value; see its status and error columns")
    if "n_obj" not in rows:
        rows["n_obj"] = 0
    if "run" not in rows:
        rows["run"] = rows.groupby(_KEYS[:3]).cumcount()
    if len(repeated := rows.loc[rows.duplicated(_KEYS), _KEYS]):
        problem, _, algorithm, run = next(repeated.itertuples(index=False))
        raise ValueError(
            f"frame holds run {run} of {algorithm} on {problem} twice; label joined studies differently"
        )
    return rows
