"""The 27 NIST StRD nonlinear regression problems, each with two starting points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, pi, sin

from workloads import DATA


def _rise(b, x):
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b, x):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _lanczos(b, x):
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _gauss(b, x):
    peaks = b[2] * exp(-((x - b[3]) ** 2) / b[4] ** 2) + b[5] * exp(-((x - b[6]) ** 2) / b[7] ** 2)
    return b[0] * exp(-b[1] * x) + peaks


def _cubic_ratio(b, x):
    return (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (
        1 + b[4] * x + b[5] * x**2 + b[6] * x**3
    )


def _enso(b, x):
    t = 2 * pi * x
    annual = b[0] + b[1] * cos(t / 12) + b[2] * sin(t / 12)
    return (
        annual
        + b[4] * cos(t / b[3])
        + b[5] * sin(t / b[3])
        + b[7] * cos(t / b[6])
        + b[8] * sin(t / b[6])
    )


MODELS = {
    "Misra1a": _rise,
    "Chwirut2": _chwirut,
    "Chwirut1": _chwirut,
    "Lanczos3": _lanczos,
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Kirby2": lambda b, x: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    "Hahn1": _cubic_ratio,
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Gauss3": _gauss,
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
    "ENSO": _enso,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "Thurber": _cubic_ratio,
    "BoxBOD": _rise,
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
}


@dataclass(frozen=True)
class Case:
    name: str
    model: Callable
    x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    certified: np.ndarray
    stderr: np.ndarray

    def residual(self, b):
        return self.model(b, self.x) - self.y

    def jacobian(self, b):
        """Exact to rounding, by complex step: one call for each parameter."""
        steps = 1e-100j * np.eye(len(b))
        return np.column_stack([self.model(b + h, self.x).imag * 1e100 for h in steps])


def digits(estimate, certified) -> float:
    """Correct digits of the worst component (log relative error), from 0 to 11."""
    error = np.max(np.abs(np.asarray(estimate) - certified) / np.abs(certified))
    return float(np.clip(-np.log10(max(error, 1e-11)), 0, 11)) if np.isfinite(error) else 0.0


def cases() -> Iterator[Case]:
    for name, model in MODELS.items():
        lines = (DATA / "nist" / f"{name}.dat").read_text().splitlines()
        table = np.array([s.split()[2:] for s in lines[40:60] if s.lstrip().startswith("b")], float)
        y, *columns = np.loadtxt(lines[60:]).T.copy()
        x = columns[0] if len(columns) == 1 else np.array(columns)
        if name == "Nelson":
            y = np.log(y)
        if name == "Roszman1":  # This copy states b1 for the next branch of arctan.
            table[0, 2] -= 1
        for k in (0, 1):
            yield Case(f"{name}/{k + 1}", model, x, y, *table[:, [k, 2, 3]].T.copy())


def in_other_units(case: Case, rng: np.random.Generator) -> tuple[Callable, np.ndarray]:
    """(residual, units) for the parameters b * units; every factor lies within 1e±9."""
    units = 10 ** rng.uniform(-9, 9, case.start.size)
    factor = 10 ** rng.uniform(-9, 9)
    return lambda b: factor * case.residual(b / units), units
