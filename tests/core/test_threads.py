"""Sharing a fit's blocks among threads changes no digit, and obeys the limit on threads."""

import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import ccmodels as cc
from ccmodels._fit.fit import fit_of
from ccmodels._support.parallel import in_threads, run


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def threads_used():
    return len(set(in_threads(threading.get_ident, [()] * 6)))


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("This BLAS has no threads to count.")
        yield


def test_answers_keep_their_order(two_threads):
    assert in_threads(pow, [(k, 2) for k in range(7)]) == [0, 1, 4, 9, 16, 25, 36]
    assert threads_used() == 2
    assert blas_threads() == {2}


def test_one_thread_under_a_limit_and_inside_parallel_work(two_threads):
    assert run(lambda: [threads_used()], [()], 1, None, "") == [1]
    with threadpool_limits(1):
        assert threads_used() == 1


def test_threads_change_no_digit(two_threads):
    rng, rows = np.random.default_rng(0), np.arange(40_000)
    x, z = rng.normal(size=(2, len(rows)))
    case = rng.logistic(size=len(rows)) < 0.5 * x - 1
    study = pd.DataFrame({"case": case, "x": x, "z": z, "set": rows // 100})
    model = cc.ConditionalLogit.from_formula("case ~ x + z", study, groups="set")
    shared = model.fit()
    with threadpool_limits(1):
        alone = model.fit()
    assert fit_of(shared).problem.design.layout.threaded
    assert_array_equal(shared.params, alone.params)
    assert_array_equal(shared.cov_params(), alone.cov_params())
