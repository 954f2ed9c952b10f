import hookstep as hs

result = hs.root(lambda x: x**2 + 1, [3.0], on_failure="ignore")
print(result.status.name, result.message)


def sketch(x):
    return [x[0] - 1, x[1] - x[0] - 2, x[1] - 4, x[2] + x[3]]


found = hs.least_squares(sketch, [0, 0, 0, 0]).diagnose()
print(found.dof, found.movable, found.conflicts)  # 1 [2, 3] [(0, 1, 2)]
