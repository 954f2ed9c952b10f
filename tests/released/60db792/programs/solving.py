import numpy as np

import hookstep as hs


def crossing(x):
    return [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1]


print(hs.root(crossing, [5, 1]))
print(hs.find_roots(crossing, np.random.default_rng(0).uniform(-9, 9, (20, 2))))
print(hs.compare(crossing, [5, 1]))


solver = hs.AskTell([5, 1], 2, problem="root")
for request in solver:
    solver.tell(crossing(request.x))  # None says that the evaluation failed.
print(solver.result.x)


result = hs.least_squares(crossing, [5, 1], method=["lbfgs", "lm"], max_iter=8)
print(result.attempts, result.history.cost)
