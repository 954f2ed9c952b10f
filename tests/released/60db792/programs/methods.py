import hookstep as hs

method = [hs.Dogleg(double=True, model="broyden"), hs.LineSearch("cubic", model="lbfgs")]
print(hs.root(lambda x: x**3 - 8, [1.0], method=method).attempts)
