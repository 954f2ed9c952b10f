import numpy as np

import hookstep as hs


def fun(x):
    return [x[0] ** 2 + x[1] ** 2 - 4, x[0] * x[1] - 3, x[0] - x[1]]


def hess(x, y):
    return 2 * y[0] * np.eye(2) + y[1] * np.array([[0, 1], [1, 0]])


print(hs.least_squares(fun, [3, 1], method="tensor").x)
print(hs.least_squares(fun, [3, 1], method=hs.Regularized(model="exact"), hess=hess).x)


rough = hs.Regularized(model="exact", subproblem=hs.LanczosSubproblem(max_steps=20, relative=0.1))
print(hs.least_squares(fun, [3, 1], method=rough, hess=hess).x)
