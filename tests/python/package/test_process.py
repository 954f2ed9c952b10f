"""What only a process of its own can show."""

import os
import subprocess
import sys

import pytest


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_sparse_solves_need_no_scipy():
    code = """
import sys; sys.modules["scipy"] = sys.modules["scipy.sparse"] = None
import numpy as np, hookstep as hs
for options in {"jac": "autodiff"}, {"jac_sparsity": hs.Band(0, 0)}:
    result = hs.root(lambda x: x**3 - 8, np.ones(300), **options)
    print(result.jac[7, 7].round(2), result.diagnose().rank)
problem = hs.Problem()
x = problem.unknowns(np.ones((3, 1)))
problem.add(lambda x: 2 * x, x)
solution = problem.solve()
print(solution.jac[1, 1], solution.stderr(x, absolute_sigma=True)[0, 0])
"""
    assert run(code).split() == ["12.0", "300", "12.0", "300", "2.0", "0.5"]


@pytest.mark.parametrize(
    "work",
    [
        "hs.curve_fit_batch(lambda t, a, b: a * np.exp(-b * t), t, y, p0=[1, 1])",
        "hs.root(lambda x: x**3 + x - 1, np.zeros(3000), jac='autodiff')",
        "hs.root(lambda x: x**3 + x - 1, np.zeros(200))",
    ],
)
def test_the_process_may_end_during_a_solve_on_a_daemon_thread(work):
    code = f"""
import threading, time, numpy as np, hookstep as hs
t = np.linspace(0, 4, 40); y = np.tile(5 * np.exp(-t / 2) + np.sin(99 * t) / 100, (300, 1))
def work():
    while True: {work}
threading.Thread(target=work, daemon=True).start(); time.sleep(0.3); print("ended")
"""
    assert [run(code) for _ in range(3)] == ["ended"] * 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_ask_and_tell_after_a_fork_is_an_error():
    code = """
import os, warnings, hookstep as hs
warnings.simplefilter("ignore")
solver = hs.AskTell([1.0], 1)
child = os.fork()
if child:
    os.waitpid(child, 0)
try:
    for request in solver:
        solver.tell(request.x**2 - 4)
    print(solver.result.x)
except RuntimeError as error:
    print("fork" in str(error))
"""
    assert run(code).split() == ["True", "[2.]"]
