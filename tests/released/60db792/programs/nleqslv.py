import numpy as np

from hookstep.compat.nleqslv import nleqslv, searchZeros, testnslv


def fn(x, radius):
    return [x[0] ** 2 + x[1] ** 2 - radius**2, x[0] - x[1] - 1]


z = nleqslv([5, 1], fn, None, 5.0, method="Newton", global_="hook", control={"trace": 1})
print(z.x, z["termcd"])
print(searchZeros(np.array([[5, 1], [-5, -1]]), fn, radius=5.0).x)
print(testnslv([5, 1], fn, radius=5.0))
