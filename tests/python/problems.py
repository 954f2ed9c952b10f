"""Small problems whose answers are known by hand."""

import numpy as np

METHODS = ["lm", "dogleg", "bfgs", "lbfgs", "cg"]
T = np.linspace(0, 4, 25)
ROSENBROCK_START = [-1.2, 1.0]


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


def decay_jacobian(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T)])


def orthogonal_noise(jacobian, size):
    """Noise that the Jacobian's columns cannot explain, so it does not move the minimum."""
    noise = size * np.sin(1 + 2.3 * np.arange(len(jacobian)) ** 2)
    q = np.linalg.qr(jacobian / np.abs(jacobian).max(axis=0))[0]
    return noise - q @ (q.T @ noise)


DECAY = np.array([2.5, 0.8])
Y = DECAY[0] * np.exp(-DECAY[1] * T) + orthogonal_noise(decay_jacobian(DECAY), 0.05)


def decay(p):
    """Its minimum is DECAY, where the residual is not zero."""
    return p[0] * np.exp(-p[1] * T) - Y


class Recorded:
    """A function that keeps the points at which it is called."""

    def __init__(self, function):
        self.function = function
        self.points = []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)
