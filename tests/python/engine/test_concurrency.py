"""Solves inside solves, on many threads, and under Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import DECAY, ROSENBROCK_START, T, Y, decay, rosenbrock

import hookstep as hs
from hookstep._policies.chains import NAMED


def bits(result):
    return result.x.tobytes(), result.fun.tobytes(), result.nfev, result.status


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_a_solve_inside_another_disturbs_neither(method):
    def inner():
        return bits(hs.root(lambda y: y**3 - [2, 3, 4], np.ones(3), method=method))

    def nested(p):
        inside.add(inner())
        return decay(p)

    inside = set()
    outer = hs.least_squares(nested, [1, 3], method=method, callback=lambda x: inside.add(inner()))
    assert bits(outer) == bits(hs.least_squares(decay, [1, 3], method=method))
    assert inside == {inner()}


def test_a_fit_of_an_implicit_model():
    def anomaly(mean, eccentricity):
        return hs.root(lambda e: e - eccentricity * np.sin(e) - mean, mean).x

    e = np.linspace(0.2, 3, 8)
    assert_allclose(hs.curve_fit(anomaly, e - 0.6 * np.sin(e), e, [0.1]).x, [0.6], rtol=1e-9)


def test_an_inner_exception_can_be_caught_or_let_through():
    def inner():
        hs.root(lambda x: x**2 + 1, [1.0], max_nfev=5, on_failure="raise")

    def catching(p):
        with pytest.raises(hs.SolverError):
            inner()
        with pytest.raises(ZeroDivisionError):
            hs.root(lambda x: 1 / 0, [1.0])
        return decay(p)

    assert bits(hs.least_squares(catching, [1, 3])) == bits(hs.least_squares(decay, [1, 3]))
    with pytest.raises(hs.SolverError) as caught:
        hs.least_squares(lambda p: inner(), [1, 3])
    assert caught.value.result.nfev == 5


def test_endless_nesting_is_a_recursion_error():
    def fun(x):
        return hs.root(fun, x).x

    with pytest.raises(RecursionError):
        fun([1.0])


def asked(x0):
    solver = hs.AskTell(x0, 25)
    for request in solver:
        solver.tell(decay(request.x))
    return solver.result


def jobs():
    """Small solves, which hold the GIL, and large ones, which release it. They share inputs."""
    n = 400
    a = sp.diags_array([-1.0, 2.5, -1.2], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    dense, x0 = a.toarray()[:150, :150], np.zeros(n)

    def chain(**options):
        return lambda: hs.root(lambda x: a @ x + x**3 - 1, x0, **options)

    def jac(x):
        return a + sp.diags_array(3 * x**2)

    return [
        *(lambda m=m: hs.least_squares(rosenbrock, ROSENBROCK_START, method=m) for m in NAMED),
        *(chain(jac=jac, linear_solver=s) for s in ("banded", "sparse", "iterative", "cg")),
        chain(jac=jac, method="arc"),
        chain(jac_sparsity=a),
        chain(jac="matrix-free"),
        lambda: hs.root(lambda x: (dense * x).sum(axis=1) + x**3 - 1, x0[:150]),
        lambda: hs.root(lambda x: x**2 + 1, [3.0], on_failure="ignore"),
        lambda: hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), T, Y),
        lambda: asked([1, 3]),
    ]


def test_threads_give_the_serial_results():
    work = jobs()
    serial = [bits(job()) for job in work]
    order = np.random.default_rng(0).permutation(4 * len(work)) % len(work)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            threaded = list(pool.map(lambda k: bits(work[k]()), order))
    finally:
        sys.setswitchinterval(interval)
    assert threaded == [serial[k] for k in order]


def test_an_exception_stays_on_its_own_thread():
    def solve(k):
        def fun(x):
            if k % 2 and x[0] > 0.5:
                raise KeyError(k)
            return x**3 + x - 2

        return hs.root(fun, np.zeros(200), jac=lambda x: np.diag(3 * x**2 + 1))

    with ThreadPoolExecutor(8) as pool:
        futures = [pool.submit(solve, k) for k in range(16)]
    assert [future.exception().args for future in futures[1::2]] == [(k,) for k in range(1, 16, 2)]
    assert_allclose([future.result().x for future in futures[::2]], 1)


def test_ask_and_tell_may_move_between_threads():
    solver = hs.AskTell([1, 3], 25)
    while not solver.done:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: solver.tell(decay(solver.ask().x))).result()
    assert_allclose(solver.result.x, DECAY)


@pytest.mark.parametrize(
    "run", [lambda fun: hs.find_roots(fun, [1, 2, 3]), lambda fun: hs.compare(fun, [1.0])]
)
def test_ctrl_c_is_not_taken_for_one_failure_among_many(run):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return x**3 - 5

    with pytest.raises(KeyboardInterrupt):
        run(fun)
    assert len(calls) == 4


PRELUDE = """
import signal, sys, threading, time
import numpy as np, scipy.sparse as sp, hookstep as hs

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
n = 300_000
a = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csc")
tall = sp.vstack([a, a[:5]], format="csc")
bordered = sp.vstack([a[1:], np.ones((1, n))], format="csc")

def linear(a, **options):
    hs.least_squares(lambda x: a @ x - 1, np.zeros(n), lambda x: a, **options)
"""
# Each runs far longer than the test waits, nearly all the time outside Python code.
LONG_SOLVES = {
    "cg": "linear(a, method='cg')",
    "normal-equations": "linear(tall, linear_solver='iterative')",
    "lanczos": "linear(a, method=hs.Regularized(model='gauss-newton', subproblem='lanczos'))",
    "colouring": "hs.root(lambda x: bordered @ x - 1, np.zeros(n), jac_sparsity=bordered)",
    "compiled-fun": "hs.least_squares(np.cosh, np.ones(n), jac_sparsity=hs.Band(0, 0), "
    "method=[hs.LineSearch('cubic', max_step=1e-6)] * 100)",
}


def python(script):
    path = os.pathsep.join(sys.path)
    return subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        text=True,
    )


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("solve", LONG_SOLVES.values(), ids=LONG_SOLVES)
def test_ctrl_c_ends_long_native_work(solve):
    script = f"""{PRELUDE}
try:
    print("ready", flush=True)
    {solve}
except KeyboardInterrupt:
    print("interrupted", hs.root(lambda x: x**2 - 4, [1.0]).success)
"""
    with python(script) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.wait(timeout=30) == 0
            assert child.stdout.read() == "interrupted True\n"
        finally:
            child.kill()


@pytest.mark.parametrize(
    "unfinished",
    [
        "solver = hs.AskTell([1.0], 1)",
        "threading.Thread(target=lambda: linear(a, method='cg'), daemon=True).start()",
    ],
    ids=["ask-tell", "daemon-thread"],
)
def test_the_interpreter_exits_cleanly_in_mid_solve(unfinished):
    with python(f"{PRELUDE}\n{unfinished}\ntime.sleep(0.5)") as child:
        try:
            assert child.wait(timeout=30) == 0
        finally:
            child.kill()
