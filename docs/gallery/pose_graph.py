"""Straightens a robot's path, from the places that it sees twice."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs


def seen_from(a, b):
    """Pose b as pose a sees it. A pose is a row: x, y and heading."""
    dx, dy, turn = (b - a).T
    cos, sin = np.cos(a[:, 2]), np.sin(a[:, 2])
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, turn], axis=1)


def misfit(a, b, measured):
    forward, left, turn = (seen_from(a, b) - measured).T
    return np.stack([forward, left, np.arctan2(np.sin(turn), np.cos(turn))], axis=1) / sigma


# Two laps of 60 steps. The robot measures each step, and knows every fifth place again.
angle = np.arange(120) * 2 * np.pi / 60
true = np.c_[10 * np.sin(angle), 10 - 10 * np.cos(angle), angle]
first, second = np.r_[0:119, 0:60:5], np.r_[1:120, 60:120:5]
sigma = np.array([0.03, 0.03, 0.02])
measured = seen_from(true[first], true[second]) + np.random.default_rng(1).normal(
    0, sigma, (131, 3)
)

guess = np.zeros((120, 3))  # By adding up the steps.
for k, (forward, left, turn) in enumerate(measured[:119]):
    cos, sin = np.cos(guess[k, 2]), np.sin(guess[k, 2])
    guess[k + 1] = guess[k] + [cos * forward - sin * left, sin * forward + cos * left, turn]

problem = hs.Problem()
poses = problem.unknowns(guess, manifold="pose2", fixed=[0], name="pose")
problem.add(misfit, poses[first], poses[second], measured)
solution = problem.solve()

for name, path in {"steps added up": guess, "solved": solution[poses]}.items():
    print(f"{name}: the laps are {np.hypot(*(path[60:] - path[:60]).T[:2]).mean():.2f} m apart")
    plt.plot(path[:, 0], path[:, 1], ".-", markersize=3, linewidth=1, label=name)
print("error of the farthest pose:", solution.stderr(poses[30]).round(2))
plt.axis("equal")
plt.legend(loc="center")
plt.show()
