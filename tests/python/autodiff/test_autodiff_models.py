"""Models as scientists write them: each records, and gives back the parameters of its own data."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from expressions import check
from numpy.testing import assert_allclose
from scipy import integrate, special

import hookstep as hs

T = np.linspace(0.1, 3, 14)
POINTS = np.random.default_rng(0).normal(size=(7, 3))
FRAME = pd.DataFrame({"t": T, "dose": np.cos(T)}, index=10 + np.arange(T.size))
LINE = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(T.size, T.size))
TRUTH = np.array([0.73, 1.21, 0.37])
MODELS = {
    "lorentzian": lambda p: p[0] / np.pi * p[2] / ((T - p[1]) ** 2 + p[2] ** 2),
    "error_function": lambda p: p[0] / 2 * (1 + special.erf((T - p[1]) / (np.sqrt(2) * p[2]))),
    "skewed_peak": lambda p: np.exp(p[0] * (p[1] - T)) * special.erfc((p[1] - T) / p[2]),
    "gamma_density": lambda p: p[2] * T ** (p[1] - 1) * np.exp(-T / p[0]) / special.gamma(p[1]),
    "hill": lambda p: p[0] * T ** p[2] / (p[1] ** p[2] + T ** p[2]),
    "dose_response": lambda p: p[0] / (1 + 10 ** ((np.log10(p[1]) - np.log10(T)) / p[2])),
    "logistic": lambda p: p[0] * special.expit((T - p[1]) / p[2]),
    "damped_wave": lambda p: np.exp(-p[2] * T) * np.cos(2 * p[1] * T + np.deg2rad(40 * p[0])),
    "diffraction": lambda p: p[0] * np.sinc(p[2] * (T - p[1])) ** 2,
    "broken_line": lambda p: np.where(p[1] > T, p[0] * T, p[0] * p[1] + p[2] * (T - p[1])),
    "delayed_rise": lambda p: p[0] * np.heaviside(T - p[1], 0) * -np.expm1((p[1] - T) / p[2]),
    "polynomial": lambda p: np.polynomial.Polynomial(p)(T) + np.polyval([p[0], 0], T),
    "chebyshev": lambda p: np.polynomial.chebyshev.chebval(T / 3, p),
    "design_matrix": lambda p: np.c_[np.ones(T.size), np.exp(-p[0] * T)] @ p[1:],
    "with_a_prior": lambda p: np.r_[p[0] * np.exp(-p[1] * T), 0.1 * p[1:], p[2] ** 2, 0],
    "list_of_vectors": lambda p: np.array([p[0] * np.sin(p[1] * T), T ** p[2]]).ravel(),
    "sum_of_a_list": lambda p: np.sum([np.exp(-k * a * T) for k, a in enumerate(p, 1)], axis=0),
    "list_of_numbers": lambda p: [p[0] + p[1] * t ** p[2] for t in T],
    "trilateration": lambda p: np.linalg.norm(POINTS - p, axis=1),
    "distances_by_hand": lambda p: np.sqrt(((np.array([*p]) - POINTS) ** 2).sum(axis=1)),
    "shifted_template": lambda p: p[0] * np.interp(T - p[2], T, np.sin(T), left=0) + p[1],
    "instrument_blur": lambda p: np.convolve(p[0] / (p[1] + T) ** p[2], [0.25, 0.5, 0.25], "same"),
    "flux": lambda p: np.gradient(p[0] * np.tanh((T - p[1]) / p[2]), T),
    "exposure": lambda p: integrate.cumulative_trapezoid(p[0] + p[1] * T ** p[2], T, initial=0),
    "wrapped_phase": lambda p: (a := p[0] + p[1] * T + p[2] * T**2) - 4 * np.round(a / 4),
    "series": lambda p: FRAME["dose"] * p[0] + np.exp(-FRAME.t * p[1]) / p[2],
    "series_values": lambda p: (p[0] * FRAME.t ** p[1]).values + (FRAME.dose / p[2]).to_numpy(),
    "frame": lambda p: FRAME @ p[:2] + p[2],
}


def model(function):
    MODELS[function.__name__] = function
    return function


@model
def unpacked(p):
    def curve(t, height, rate, floor):
        return height * np.exp(-rate * t) + floor

    return curve(T, *np.asarray(p))


@model
def sum_into_zeros(p):
    y = np.zeros(len(T))
    for centre, height in zip([0.5, 1.5, 2.5], p, strict=True):
        y += height * np.exp(-((T - centre) ** 2))
    y /= 1 + p[0]
    return y


@model
def appended(p):
    rows = []
    for k in range(3):
        rows = np.append(rows, p[k] * T ** p[k - 1])
    return rows


@model
def euler_steps(p):
    growth, capacity, start = p
    n = np.zeros_like(start, shape=len(T))
    n[0] = start
    for i in range(1, len(T)):
        n[i] = n[i - 1] + (T[i] - T[i - 1]) * growth * n[i - 1] * (1 - n[i - 1] / capacity)
    return n


@model
def runge_kutta(p):
    def rate(u):
        prey, hunters = u
        return np.array([p[0] * prey - p[1] * prey * hunters, prey * hunters - p[2] * hunters])

    u, h, path = np.array([1.0, 0.5]), 0.3, []
    for _ in range(4):
        a = rate(u)
        b = rate(u + h / 2 * a)
        c = rate(u + h / 2 * b)
        u = u + h / 6 * (a + 2 * b + 2 * c + rate(u + h * c))
        path.append(u)
    return np.array(path).ravel()


@model
def epidemic(p):
    state, cases = np.array([1 - p[2], p[2], 0]), []
    for _ in range(8):
        infected, cured = p[1] * state[0] * state[1], p[0] * state[1]
        state += 0.5 * np.array([-infected, infected - cured, cured])
        state *= 1 - p[2] / 100
        cases.append(state[1])
    return cases


@model
def rotation(p):
    c, s = np.cos(p[0]), np.sin(p[0])
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    return (POINTS @ turn.T + [p[1], p[2], 0]).ravel()


@model
def camera(p):
    angle = np.linalg.norm(p)
    axis = p / angle
    along = np.outer(POINTS.dot(axis), axis) * (1 - np.cos(angle))
    seen = POINTS * np.cos(angle) + np.cross(axis, POINTS) * np.sin(angle) + along
    return (seen[:, :2] / (seen[:, 2, np.newaxis] + 6)).flatten()


@model
def tilted_gaussian(p):
    covariance = np.block([[p[0], p[2]], [p[2], p[1]]])
    z = POINTS[:, :2]
    exponent = np.einsum("ni,ij,nj->n", z, np.linalg.inv(covariance), z)
    return np.exp(-exponent / 2) / np.sqrt(np.linalg.det(covariance))


@model
def image(p):
    x, y = np.meshgrid(T[::3], T[::2])
    return np.exp(-(np.hypot(x - p[0], y - p[1]) ** 2) * p[2]).ravel()


@model
def diffusion(p):
    u, step = p[1] * np.sin(T), sp.eye_array(T.size) + 0.2 * p[0] * LINE
    for _ in range(3):
        u = step @ u
        u[0] = u[-1] = p[2]
    return u


@model
def diffusion_by_the_older_class(p):
    u, laplacian = p[1] * np.sin(T) + p[2], sp.csr_matrix(LINE)
    for _ in range(3):
        u += 0.2 * p[0] * laplacian * u + laplacian.dot(u) / 10
    return u


@model
def saturating_detector(p):
    signal = p[0] * T ** p[2]
    signal[signal > 0.9] = 0.9
    return signal + p[1]


@model
def named_parameters(p):
    values = dict(zip(["a", "b", "c"], p.tolist(), strict=True))
    label = f"a = {values['a']:.3f}"
    return values["a"] / (values["b"] + T) + label.count("=") * values["c"]


@pytest.mark.parametrize("name", MODELS)
def test_model(name):
    curve = MODELS[name]
    check(curve, TRUTH)
    data = np.array(curve(TRUTH.copy()))
    result = hs.least_squares(lambda p: curve(p) - data, 1.02 * TRUTH, jac="autodiff")
    assert_allclose(result.x, TRUTH, rtol=1e-7)
