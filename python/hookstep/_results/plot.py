"""The picture of a solve. matplotlib is imported only to make a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hookstep._base.history import Attempt, History


def subplots(*shape: int, **settings: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'hookstep[plot]'") from error
    return pyplot.subplots(*shape, layout="constrained", **settings)[1]


def plot_history(history: History, attempts: Sequence[Attempt], ax: Any) -> Any:
    """The cost at each iteration, with a line for each stage. Returns the axes."""
    cost = history.cost
    if cost.size == 0:
        raise ValueError("there is no history to plot: solve with history=True")
    ax = subplots() if ax is None else ax
    done = 0
    for attempt in attempts:
        # A stage need not begin where the one before it ended, so the lines are not joined.
        span = np.arange(done + (done > 0), min(done + attempt.nit + 1, cost.size))
        ax.plot(span, cost[span], ".-", label=f"{attempt.method} ({attempt.status.name})")
        done += attempt.nit
    if (positive := cost[cost > 0]).size == cost.size:
        ax.set_yscale("log")
    elif positive.size:  # A cost of zero has its place at the foot of the axis.
        decades = np.log10(positive.max()) - np.log10(positive.min())
        foot = max(10 ** np.floor(np.log10(positive.min())), 1e-290)
        ax.set_yscale("symlog", linthresh=foot, linscale=max(1, decades / 10))
        ax.set_ylim(-foot / 3, positive.max() * 10 ** (0.3 + decades / 25))
    ax.set(xlabel="iteration", ylabel="cost")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax
