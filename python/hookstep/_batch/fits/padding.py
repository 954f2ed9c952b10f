"""Rows whose own predictors have gaps. The model must see only the points that are there."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._batch.job import Fields


def _taken(table: Any, points: NDArray[np.intp], size: int) -> Any:
    """The points lie along the last axis or, failing that, along the one after the rows."""
    axis = table.ndim - 1 if table.shape[-1] == size else 1
    others = [k for k in range(1, table.ndim) if k != axis]
    return np.take_along_axis(table, np.expand_dims(points, others), axis)


def solve_by_length(
    solve: Callable[[Any, Sequence[Any]], Fields], given: Sequence[Any], placed: NDArray[np.bool_]
) -> Fields:
    """`solve(rows, tables)` gets the rows of one length at a time, without their gaps."""
    count, size = placed.shape
    lengths = placed.sum(axis=1)
    whole: Fields = {"errors": {}, "recorded": True}
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        points = np.argsort(~placed[rows], axis=1, kind="stable")[:, : length or size]
        part = solve(rows, [_taken(table[rows], points, size) for table in given])
        whole["errors"] |= {int(rows[k]): error for k, error in part.pop("errors").items()}
        whole["recorded"] &= part.pop("recorded")
        short = part.pop("fun").reshape(rows.size, -1, points.shape[1])
        if short.size:
            part["fun"] = np.zeros((*short.shape[:2], size))
            np.put_along_axis(part["fun"], points[:, None], short, 2)
            part["fun"] = part["fun"].reshape(rows.size, -1)
        for name, values in part.items():
            blank = np.nan if values.dtype.kind == "f" else 0
            if name not in whole:
                whole[name] = np.full((count, *values.shape[1:]), blank, values.dtype)
            whole[name][rows] = values
    whole.get("fun", np.empty((count, 0)))[list(whole["errors"])] = np.nan
    return {"fun": np.empty((count, 0))} | whole
