from hookstep import least_squares, root

print(root(lambda x: x**3 - 8, [1.0], method="hybr", options={"xtol": 1e-10, "maxfev": 200}).x)
print(least_squares(lambda x: [x[0] - 1, x[0] - 2], [0.0], tr_solver="exact").optimality)
