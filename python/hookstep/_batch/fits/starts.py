"""The starts and the fixed values of a batch of fits, shared or one for each row."""

from typing import Any

import numpy as np

from hookstep._base.arrays import Array, real_array
from hookstep._fitting.parameters import Parameters, bad_start, read_parameters, read_rows


def _column(value: Any, subject: str, count: int) -> Array:
    column = real_array(value, subject)
    if column.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{subject} has shape {column.shape}; expected a number, or one for each of the "
            f"{count} rows"
        )
    return np.broadcast_to(column, count)


def _read_p0(p0: Any, count: int) -> Any:
    """None, a mapping by name, or an array of one start or a row for each fit."""
    if hasattr(p0, "columns"):
        named = any(isinstance(label, str) for label in p0.columns)
        return {label: p0[label] for label in p0.columns} if named else _read_p0(p0.values, count)
    if p0 is None or hasattr(p0, "keys"):
        return p0
    if isinstance(p0, list | tuple) and len({hasattr(part, "__len__") for part in p0}) > 1:
        return np.column_stack([_column(part, f"p0[{j}]", count) for j, part in enumerate(p0)])
    starts = real_array(p0, "p0")
    if starts.ndim > 2 or (starts.ndim == 2 and len(starts) != count):
        raise ValueError(
            f"p0 has shape {starts.shape}; expected one start, or {count} rows of them"
        )
    return starts


def read_starts(
    model: Any, p0: Any, bounds: Any, fixed: Any, count: int
) -> tuple[Parameters, Parameters, Array]:
    """The parameters, the same with nothing fixed but by the bounds, and a start for each row."""
    p0 = _read_p0(p0, count)
    if isinstance(p0, np.ndarray):
        limits = read_rows(model, np.atleast_2d(p0)[:1], bounds, None)[0]
    elif hasattr(p0, "iloc") and not any(isinstance(key, str) for key in p0.index):
        return read_starts(model, p0.to_numpy(), bounds, fixed, count)
    else:
        limits = read_parameters(model, None, bounds, None)
    size = len(limits.names)
    positions: dict[object, int] = {j: j % size for j in range(-size, size)}
    positions |= {name: j for j, name in enumerate(limits.names)}
    columns: dict[int, Array] = {}

    def shared(argument: Any, name: str) -> Any:
        """Moves its arrays to `columns`, and leaves a valid value in the place of each."""
        if not hasattr(argument, "items") or hasattr(argument, "iloc"):
            return argument
        values = dict(argument.items())
        for key, value in argument.items():
            if (j := positions.get(key)) is None:
                values[key] = 0  # So that the key is what `read_parameters` objects to.
                continue
            columns.pop(j, None)
            if np.size(value) != 1:
                columns[j] = _column(value, f"{name}[{key!r}]", count)
                values[key] = limits.start[j]
        return values

    p0, fixed = shared(p0, "p0"), shared(fixed, "fixed")
    if isinstance(p0, np.ndarray) and p0.ndim == 2:
        parameters, starts = read_rows(model, p0, bounds, fixed)
    else:
        parameters = read_parameters(model, p0, bounds, fixed)
        starts = np.broadcast_to(parameters.start, (count, size))
    if columns:
        starts = starts.copy()
        for j, column in columns.items():
            starts[:, j] = column
    return parameters, limits, starts


def refused_starts(starts: Array, limits: Parameters) -> dict[int, Exception]:
    """By row, an error for each start that is not finite or is outside the bounds."""
    bad = ~(np.isfinite(starts) & (limits.lower <= starts) & (starts <= limits.upper))
    errors: dict[int, Exception] = {}
    for row in np.flatnonzero(bad.any(axis=1)).tolist():
        j = int(bad[row].argmax())
        subject = f"p0[{j}] ({limits.names[j]!r})"
        errors[row] = bad_start(subject, starts[row, j], limits.lower[j], limits.upper[j])
    return errors
