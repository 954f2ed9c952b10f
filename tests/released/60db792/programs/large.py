import numpy as np
import scipy.sparse as sp

import hookstep as hs

n = 10_000
a = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def fun(x):
    return a @ x + x**3 - 1


print(hs.root(fun, np.zeros(n), jac=lambda x: a + sp.diags_array(3 * x**2)).linear_solver)
print(hs.root(fun, np.zeros(n), jac_sparsity=a).nfev)
print(hs.root(fun, np.zeros(n)).linear_solver)
