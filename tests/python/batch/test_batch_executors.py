"""Batches on process pools and on Dask, whose workers may die. Workers import this module."""

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import exponential, square

import hookstep as hs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="kills workers with a signal")

ROOTS = np.arange(1.0, 129)
T = np.linspace(0, 4, 9)
CALLS = itertools.count()


def die(caller):
    if os.getpid() != caller:
        os.kill(os.getpid(), signal.SIGKILL)


def kills_one_worker(x, a, caller, marker):
    """The first worker to get through a few chunks. It can be recorded."""
    if next(CALLS) == 30 and os.getpid() != caller:
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return square(x, a)
        die(caller)
    return square(x, a)


def kills_at_49(x, a, caller):
    if a == 49:
        die(caller)
    return square(x, a)


class TwoPartError(Exception):
    """It pickles, but does not unpickle."""

    def __init__(self, what, why):
        super().__init__(f"{what} {why}")


def raises_awkwardly(x, a):
    errors = {1: KeyError("one"), 4: TwoPartError("two", "parts"), 9: OSError(threading.Lock())}
    if a in errors:
        raise errors[a]
    return square(x, a)


@pytest.fixture(scope="module")
def pool():
    with new_pool() as executor:
        yield executor


def new_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    import dask

    patience = {"distributed.comm.timeouts.connect": "120s", "distributed.admin.tick.limit": "1h"}
    with (
        dask.config.set(patience | {"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client
        client.wait_for_workers(2, timeout=120)  # A worker that is restarting does not close well.


@pytest.fixture(params=["pool", "client"])
def executor(request):
    found = request.getfixturevalue(request.param)
    return found.get_executor() if request.param == "client" else found


@pytest.mark.parametrize("jac", [None, "2-point"])
def test_other_processes_give_the_same_bits(executor, jac):
    y = exponential(T, ROOTS[:70, None], 0.5) + np.random.default_rng(0).normal(
        0, 0.05, (70, T.size)
    )
    y[:2], y[9, 3] = np.nan, np.nan
    options = {"jac": jac, "nan_policy": "omit", "bounds": (0, 99), "on_failure": "ignore"}
    here = hs.curve_fit_batch(exponential, T, y, [9, 1], 0.05, **options)
    there = hs.curve_fit_batch(exponential, T, y, [9, 1], 0.05, executor=executor, **options)
    for name in ("x", "fun", "stderr", "cov", "dof", "status", "nfev", "recorded"):
        assert_array_equal(getattr(there, name), getattr(here, name))
    assert list(there.errors) == [0, 1]
    assert_allclose(there.params["height"][2:], ROOTS[2:70], atol=0.2)


def test_find_roots_in_other_processes(executor):
    roots = hs.find_roots(square, [-3, 1, 1, 1], args=4, executor=executor)
    assert_allclose(roots.x, [[-2], [2]])


def test_exceptions_that_do_not_pickle_lose_no_rows(executor):
    batch = hs.root_batch(
        raises_awkwardly, 1.0, ROOTS[:5] ** 2, executor=executor, on_failure="ignore"
    )
    assert_allclose(batch.x[3:], [[4], [5]])
    assert type(batch[0].error) is KeyError
    assert batch[1].message == "TwoPartError: two parts"
    assert batch[2].message.startswith("OSError: <unlocked")


def test_a_process_pool_says_that_it_cannot_send_a_lambda(pool):
    with pytest.raises(Exception, match=r"(?i)pickle|local object"):
        hs.root_batch(lambda x, a: x - a, 1.0, ROOTS, executor=pool)
    assert_allclose(hs.root_batch(square, 1.0, [4], executor=pool).x, [[2]])


def test_a_process_pool_that_loses_a_worker_loses_no_row(tmp_path):
    args = os.getpid(), tmp_path / "killed"
    with new_pool() as pool, pytest.warns(RuntimeWarning, match="executor broke") as caught:
        batch = hs.root_batch(kills_one_worker, 1.0, ROOTS**2, args=args, executor=pool)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(batch.x.ravel(), ROOTS)
    assert batch.recorded


def test_dask_takes_a_lambda_and_its_client_will_do(client):
    assert_allclose(hs.root_batch(lambda x, a: x - a, 1.0, [2, 2], executor=client).x, [[2], [2]])


def test_dask_that_loses_a_worker_loses_no_row(client, tmp_path):
    args = os.getpid(), tmp_path / "killed"
    executor = client.get_executor()
    batch = hs.root_batch(kills_one_worker, 1.0, ROOTS**2, args=args, executor=executor)
    assert args[1].exists()
    assert_allclose(batch.x.ravel(), ROOTS)
    assert batch.recorded


def test_a_row_that_kills_every_dask_worker_is_the_only_one_lost(client, monkeypatch):
    # Fewer restarts to wait for, and every task that shares the worker is blamed at once.
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    executor = client.get_executor()
    with pytest.warns(hs.ConvergenceWarning, match="1 of 128 rows.*Row 6: KilledWorker"):
        batch = hs.root_batch(kills_at_49, 1.0, ROOTS**2, args=os.getpid(), executor=executor)
    assert_allclose(batch.x.ravel(), np.where(ROOTS == 7, np.nan, ROOTS))


class Cancelling(Executor):
    """Cancels its first tasks, and runs the others at once."""

    def __init__(self, count):
        self.left = count

    def submit(self, function, /, *args):
        future, self.left = Future(), self.left - 1
        if self.left >= 0:
            future.cancel()
        else:
            future.set_result(function(*args))
        return future


def test_a_cancelled_chunk_is_sent_again_but_not_for_ever():
    assert_allclose(hs.root_batch(square, 1.0, [4, 9], executor=Cancelling(4)).x, [[2], [3]])
    with pytest.raises(CancelledError):
        hs.root_batch(square, 1.0, [4, 9], executor=Cancelling(99))


class Forgetful(Cancelling):
    """Never answers its second task, as Dask may after it has lost a worker."""

    __module__ = "distributed.cfexecutor"

    def submit(self, function, /, *args):
        self.left -= 1
        return Future() if self.left == -2 else Cancelling(0).submit(function, *args)


def test_a_chunk_that_dask_never_answers_is_sent_again(small_chunks, monkeypatch):
    small_chunks(1)
    monkeypatch.setattr("hookstep._batch.executor._SILENT_SECONDS", 0.01)
    batch = hs.root_batch(square, 1.0, [4, 9, 16], executor=Forgetful(0))
    assert_allclose(batch.x, [[2], [3], [4]])


class Fumbling(Executor):
    """Fails its first task as Dask does when a result is lost on its way."""

    def __init__(self, message="cannot unpack non-iterable object"):
        self.message, self.fumbled = message, False

    def submit(self, function, /, *args):
        future = Future()
        if self.fumbled:
            future.set_result(function(*args))
        else:
            future.set_exception(TypeError(self.message))
        self.fumbled = True
        return future


def test_a_result_that_is_lost_on_its_way_is_made_again():
    assert_allclose(hs.root_batch(square, 1.0, ROOTS**2, executor=Fumbling()).x.ravel(), ROOTS)


def test_another_type_error_is_raised_at_once():
    with pytest.raises(TypeError, match="cannot pickle"):
        hs.root_batch(square, 1.0, ROOTS**2, executor=Fumbling("cannot pickle"))
