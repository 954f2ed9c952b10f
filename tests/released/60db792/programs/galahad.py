import numpy as np

from hookstep.compat.galahad_nls import NLS


def residuals(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def jacobian(x):
    return [-20 * x[0], 10, -1]


nls = NLS()  # Or NLS(np.float32).
nls.control.model = 4
nls.control.hessian_available = 2
nls.import_(2, 2, "coordinate", 3, [0, 0, 1], [0, 1, 0], H_type="diagonal")
x, c, g = nls.solve_with_mat([-1.2, 1], residuals, jacobian, lambda x, y: [-20 * y[0], 0])
print(x, nls.information().status)


x, c, g, J_val = np.array([-1.2, 1]), np.zeros(2), np.zeros(2), np.zeros(3)
status = nls.reset_control({"model": 3})
while (status := nls.solve_reverse_with_mat(status, 0, x, c, g, J_val)) > 0:
    if status == 2:
        c[:] = residuals(x)
    else:
        J_val[:] = jacobian(x)
print(x, status.message)
nls.terminate()
