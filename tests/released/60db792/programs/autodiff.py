import numpy as np

import hookstep as hs


def bratu(u):
    z = np.pad(u, 1)
    return 2 * u - z[:-2] - z[2:] - np.exp(u) / (u.size + 1) ** 2


result = hs.root(bratu, np.zeros(10_000), jac="autodiff")
print(result.x.max(), result.linear_solver)


def peak(t, height, centre, width):
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2)


rng, t = np.random.default_rng(0), np.linspace(-5, 5, 64)
curves = peak(t, 3, rng.uniform(-1, 1, (1000, 1)), 1) + rng.normal(0, 0.1, (1000, 64))
fits = hs.curve_fit_batch(peak, t, curves, p0=[2, 0, 1.5])
print(fits.success.all(), fits.params["centre"][:3], fits.stderr[0], fits[0].message)

roots = hs.root_batch(lambda x, a: x**3 - a, 1.0, [8, 27, 64])
print(roots.x.ravel())


from concurrent.futures import ThreadPoolExecutor

with ThreadPoolExecutor() as pool:  # Or ProcessPoolExecutor(), or client.get_executor().
    fits = hs.curve_fit_batch(peak, t, curves, p0=[2, 0, 1.5], executor=pool)
