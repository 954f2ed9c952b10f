import numpy as np

import hookstep as hs

t = np.array([0.0, 1.0, 2.0, 3.0, 4.0])
y = np.array([5.1, 2.9, 1.9, 1.1, 0.7])
fit = hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), t, y)
crossing = hs.root(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1], [5, 1])
print(fit, crossing.x, sep="\n")
