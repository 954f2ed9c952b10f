"""The `linear_solver` and `preconditioner` arguments."""

from typing import Any

from hookstep import _core
from hookstep._base import checks


def _read_preconditioner(value: Any, unknowns: int) -> dict[str, object]:
    if value is None or isinstance(value, str):
        kinds = _core.Preconditioning.__members__
        name = checks.choice("preconditioner", "none" if value is None else value, kinds)
        return {} if name == "auto" else {"preconditioning": kinds[name]}
    if not hasattr(value, "shape"):
        return {"preconditioner": checks.function("preconditioner", value)}
    if tuple(value.shape) != (unknowns, unknowns):
        raise ValueError(f"preconditioner has shape {value.shape}; expected {(unknowns, unknowns)}")
    # SciPy's factorizations have `solve`; its operators and matrices have `@`.
    return {"preconditioner": getattr(value, "solve", lambda v: value @ v)}


def read_linear_algebra(
    solver: str, preconditioner: object, stages: list[_core.Stage], unknowns: int
) -> dict[str, object]:
    """As settings of a plan. They act on the stages that have not named a solver of their own."""
    checks.choice("linear_solver", solver, _core.LinearAlgebra.__members__)
    settings = _read_preconditioner(preconditioner, unknowns)
    own = {stage.linear_solver.name for stage in stages if stage.linear_solver is not None}
    used = {solver if name == "auto" else name for name in own}
    if solver != "auto" and solver not in used:
        raise ValueError(f"linear_solver={solver!r} applies to none of the methods")
    if settings and not used & {"auto", "cg", "iterative"}:
        raise ValueError("preconditioner applies only to the iterative and cg solvers")
    return settings | {"linear_solver": _core.LinearAlgebra[solver]}
