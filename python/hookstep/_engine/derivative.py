"""The `jac`, `diff_step` and `jac_sparsity` arguments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hookstep import _core
from hookstep._base import checks
from hookstep._base.arrays import is_sparse, real_array, sparse_parts
from hookstep._engine.scales import per_unknown

_SCHEMES = ("2-point", "3-point", "cs", "autodiff", "auto", "matrix-free")
_PLAIN = {
    **{
        name: _core.Derivative.differences(s, None, None)
        for name, s in _core.Scheme.__members__.items()
    },
    **dict.fromkeys(("supplied", "autodiff"), _core.Derivative.supplied()),
    "cs": _core.Derivative.complex_step(),
    "matrix-free": _core.Derivative.products(),
    "dense or sparse": _core.Derivative.by_size(False),
    "any": _core.Derivative.by_size(True),
}


@dataclass(frozen=True)
class Band:
    """A `jac_sparsity` for a square system with `lower` subdiagonals and `upper` superdiagonals.

    A Jacobian then costs `lower + upper + 1` evaluations.

    Example:
        >>> def chain(x):
        ...     return 3 * x - np.roll(x, 1) * (np.arange(x.size) > 0) + x**3 - 1
        >>> hs.root(chain, np.zeros(1000), jac_sparsity=hs.Band(1, 0)).success
        True
    """

    lower: int
    upper: int

    def __post_init__(self) -> None:
        checks.count("lower", self.lower, 0)
        checks.count("upper", self.upper, 0)


def read_pattern(pattern: Any, unknowns: int) -> _core.Pattern | None:
    """Of a sparse matrix every stored entry counts, of an array every entry that is not zero."""
    if pattern is None:
        return None
    if isinstance(pattern, Band):
        lower, upper = min(pattern.lower, unknowns), min(pattern.upper, unknowns)
        return _core.Pattern.band(unknowns, int(lower), int(upper))
    if not is_sparse(pattern):
        pattern = np.atleast_2d(real_array(pattern, "jac_sparsity"))
    if len(pattern.shape) != 2 or pattern.shape[1] != unknowns:
        raise ValueError(
            f"jac_sparsity has shape {pattern.shape}; expected (m, {unknowns}), a row for each "
            "residual and a column for each unknown"
        )
    if is_sparse(pattern):
        return _core.Pattern(sparse_parts(pattern, "jac_sparsity"), *pattern.shape)
    rows, cols = np.nonzero(pattern)
    return _core.Pattern(("coo", np.ones(rows.size), rows, cols), *pattern.shape)


def read_derivative(
    jac: object, diff_step: object, sparsity: object, unknowns: int, storage: str
) -> _core.Derivative:
    """With no `jac`, the Jacobian has this `storage`: "dense", "dense or sparse" or "any"."""
    if jac is None or jac is False or (isinstance(jac, str) and jac == "auto"):
        kind = "adaptive"
    elif jac is True or callable(jac):
        kind = "supplied"
    elif isinstance(jac, str):
        kind = checks.choice("jac", jac, _SCHEMES)
    else:
        raise TypeError(f"jac must be None, True, a callable or one of {_SCHEMES}, not {jac!r:.60}")
    if diff_step is None and sparsity is None:
        return _PLAIN[storage if storage != "dense" and kind == "adaptive" else kind]
    if kind not in _core.Scheme.__members__:
        name = "diff_step" if sparsity is None else "jac_sparsity"
        raise ValueError(f"{name} applies only to a Jacobian by finite differences")
    steps = per_unknown("diff_step", diff_step, unknowns)
    return _core.Derivative.differences(_core.Scheme[kind], steps, read_pattern(sparsity, unknowns))
