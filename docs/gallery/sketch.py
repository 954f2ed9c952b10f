"""Finds the dimensions of a drawing that contradict each other, and solves it without one."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs

drawn = np.array([[0, 0], [37, 3], [42, 33], [-3, 27]])  # The corners a, b, c and d.


def rules(x):
    a, b, c, d = x.reshape(4, 2)
    return {
        "a is on the x axis": a[1],
        "a is on the y axis": a[0],
        "ab is level": b[1] - a[1],
        "ab is 40 long": np.linalg.norm(b - a) - 40,
        "bc is 30 long": np.linalg.norm(c - b) - 30,
        "b is a right angle": (a - b) @ (c - b) / 40,
        "ac is 55 long": np.linalg.norm(c - a) - 55,
        "cd is level": c[1] - d[1],
    }


names = list(rules(drawn))
closest = hs.least_squares(lambda x: list(rules(x).values()), drawn.ravel())
for group in closest.diagnose().conflicts:
    print("in conflict:", *(names[k] for k in group), sep="\n  ")

names.remove("ac is 55 long")
solved = hs.root(lambda x: [rules(x)[name] for name in names], drawn.ravel())
print("without the diagonal, c is at", solved.x[4:6].round(3))
print("still free:", *(f"{'xy'[j % 2]} of {'abcd'[j // 2]}" for j in solved.diagnose().movable))

corners = solved.x.reshape(4, 2)
plt.fill(*drawn.T, fill=False, edgecolor="0.5", linestyle="--", label="as drawn")
plt.fill(*corners.T, fill=False, edgecolor="C0", linewidth=2, label="solved")
plt.plot(*corners[[0, 2]].T, "C3:", label="50 long, and so not 55")
for name, corner in zip("abcd", corners, strict=True):
    plt.annotate(name, corner, (5, 5), textcoords="offset points")
plt.axis("equal")
plt.legend(loc="lower right", bbox_to_anchor=(0.85, 0.17))
plt.show()
