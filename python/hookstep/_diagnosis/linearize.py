"""The Jacobian that a diagnosis rests on, and how far it can be trusted."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, is_sparse
from hookstep._base.status import Status
from hookstep._diagnosis import rank as _rank
from hookstep._diagnosis.ladder import refine
from hookstep._engine.call import Call, Plan

Source: TypeAlias = tuple[Call, Array, Plan]  # With its start: what gives a fresh Jacobian.


class Solved(NamedTuple):
    """What a diagnosis needs of a result. `held` marks the unknowns fixed or on a bound."""

    x: Array
    fun: Array
    jac: Any
    weights: Array | None
    status: Status
    method: str
    held: NDArray[np.bool_]
    from_root: bool
    source: Source | None
    is_fit: bool = False


class Linearization:
    """A result's Jacobian: the given one, else a fresh one, else the stored one.

    Attributes:
        jac: An array or a CSR matrix.
        error: An estimate of each entry's error, or None if the function is not at hand.
        terms: The size of each equation's terms, which sets its rounding error.
        size: The size of each unknown. One that tends to zero keeps a thousandth of its start.
    """

    def __init__(self, result: Solved, given: object) -> None:
        self.x = np.ravel(result.x).astype(np.float64)
        self.fun = result.fun.astype(np.float64)
        self.single = result.fun.dtype == np.float32
        self.note = ""
        self.call: Call | None = None
        self.size = np.abs(self.x)
        noise = None
        if given is not None:
            self.jac = _rank.stored(given)
        elif result.source is not None:
            self.call, start, plan = result.source
            self._box = plan.box
            self.size = np.maximum(self.size, 1e-3 * np.abs(start))
            self.jac, noise = self._at(self.x)
        else:
            self.jac = self._kept(result)
        if self.jac is None or not np.isfinite(abs(self.jac).sum() + self.fun.sum()):
            raise ValueError("diagnose needs a finite residual and Jacobian at x")
        if self.jac.shape != (shape := (self.fun.size, self.x.size)):
            raise ValueError(f"jac has shape {self.jac.shape}; expected {shape}")
        self.terms: Array = abs(self.jac) @ self.size + np.abs(self.fun)
        if self.call is not None and self._has_changed(self.call):
            self.note = "fun(x) is not what it was in the solve: it is noisy, or its data changed."
        self.error = self._drift()
        if noise is not None:
            self.error = noise if self.error is None else self.error + noise

    def _kept(self, result: Solved) -> Any:
        if result.jac is None or (result.from_root and "broyden" in result.method):
            held = "no Jacobian" if result.jac is None else "only a Broyden matrix"
            raise ValueError(
                f"this result has {held}, and not its function, which a pickle drops: "
                "pass the Jacobian at x as diagnose(jac=...), or solve again from result.x"
            )
        if result.from_root:
            self.note = "This rests on the solve's last Jacobian, which may be from an earlier x."
        return _rank.stored(result.jac)

    def _has_changed(self, call: Call) -> bool:
        now = call.residual(self.x.astype(np.dtype(call.dtype)))
        return bool((np.abs(now - self.fun) > 1e-6 * self.terms).any())

    def _at(self, x: Array) -> tuple[Any, Any]:
        """The Jacobian, or None if it is not finite, and the error of its differences."""
        call = self.call
        assert call is not None
        differenced = not (callable(call.jac) or call.jac is True or call.jac in ("cs", "autodiff"))
        if differenced and call.jac_sparsity is None:
            _rank.require_room(self.fun.size, x.size, "the Jacobian", "solve with jac_sparsity")
        if self._box is not None:
            x = np.clip(x, *self._box)
        fresh = Call(
            goal="least_squares",
            fun=call.fun,
            args=call.args,
            kwargs=call.kwargs,
            jac="2-point" if differenced else call.jac,
            jac_sparsity=call.jac_sparsity,
            bounds=self._box,
            dtype=call.dtype,
        ).jacobian_at(x)
        jac = None if fresh is None else _rank.stored(fresh)
        if jac is None or not differenced:
            return jac, None
        terms = abs(jac) @ np.abs(x) + np.abs(self.fun)
        return refine(call, x, self._box, jac, terms, self.size)

    def change(self, step: Array) -> Any:
        """J(x + step) − J(x), or None if that cannot be had."""
        try:
            moved = None if self.call is None else self._at(self.x + step)[0]
        except (ValueError, ArithmeticError):  # Outside the function's domain.
            return None
        return None if moved is None else moved - self.jac

    def _reach(self) -> Array:
        """How far each unknown must move to change some equation by the size of its terms."""
        inverse = 1 / np.maximum(self.terms, 1e-150)
        if is_sparse(self.jac):
            entries, effect = self.jac.tocoo(), np.zeros(self.x.size)
            np.maximum.at(effect, entries.col, np.abs(entries.data) * inverse[entries.row])
        else:
            effect = (np.abs(self.jac) * inverse[:, None]).max(axis=0)
        return np.divide(1, effect, out=np.zeros(self.x.size), where=effect > 1e-300)

    def _drift(self) -> Any:
        """The change over a step that no equation notices: noise, and entries that vanish at the
        exact solution. Scaling would otherwise blow both up."""
        unnoticed = (1e-6 if self.single else 1e-12) * self._reach()
        step = np.minimum(unnoticed, 1e-2 * self.size)
        change = self.change(step * np.random.default_rng(0).uniform(0.5, 1, step.size))
        return None if change is None else abs(change)
