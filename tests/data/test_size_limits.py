"""The size limits of the manual's input page."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc
from ccmodels._data.formula import terms as size
from ccmodels._support import options as memory

UL = cc.UnconditionalLogit.from_formula


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    levels = {name: rng.integers(0, 4, 400) for name in "abc"}
    return pd.DataFrame({"case": np.arange(400) % 2, "x": rng.random(400), **levels})


@pytest.mark.parametrize(
    ("build", "columns"),
    [
        (lambda d: UL("case ~ C(a) * C(b)", d), 15),
        (lambda d: UL("case ~ C(a):C(b) + C(b):C(c)", d), 27),
        (lambda d: UL("case ~ x:C(a) + bs(x, df=5):b", d), 9),
        (lambda d: UL("case ~ C(a, [[0], [1], [2], [4]]) + x", d), 2),
        (
            lambda d: cc.ExcessRisk.from_formula("case ~ x", d, loglinear="C(a)", modifiers="C(b)"),
            7,
        ),
        (lambda d: cc.UnconditionalLogit(d.case, d[["x", "a", "b"]]), 3),
        (lambda d: cc.ExcessRisk(d.case, d[["x"]], loglinear=d[["a", "b"]].to_numpy()), 3),
    ],
)
def test_the_limit_on_columns_is_exact(build, columns, data, monkeypatch):
    monkeypatch.setattr(size, "MAX_COLUMNS", max(columns, 4))
    assert build(data).df_model == columns
    monkeypatch.setattr(size, "MAX_COLUMNS", columns - 1)
    with pytest.raises(cc.DataError, match=r"columns|levels"):
        build(data)


@pytest.mark.parametrize(
    "build",
    [
        lambda d: cc.UnconditionalLogit(d.case, np.broadcast_to(0.5, (400, 50_000))),
        lambda d: UL("case ~ bs(x, df=50000)", d),
        lambda d: UL("case ~ " + ":".join(f"C(a + {j})" for j in range(12)), d),
    ],
)
def test_refusal_comes_before_memory_is_taken(build, data):
    tracemalloc.start()
    try:
        with pytest.raises(cc.DataError, match="2,000 columns"):
            build(data)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_memory_limits_models_and_new_data(data, monkeypatch):
    monkeypatch.setattr(memory, "memory_allowed", lambda: 30_000_000)
    fit, many = UL("case ~ C(a) * C(b)", data).fit(), pd.concat([data] * 250, ignore_index=True)
    for call in (lambda: fit.predict(many), lambda: UL("case ~ C(a) * C(b)", many)):
        with pytest.raises(cc.DataError, match="a third of the 30 MB"):
            call()


def test_a_process_limit_is_seen(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**9, 10**9))
    assert memory.memory_allowed() <= 10**9


def test_limits_of_control_groups_and_their_parents(tmp_path):
    for path, text in {
        "proc/self/cgroup": "0::/job/step\n4:memory:/old\n3:cpu:/old\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/memory.max": "5000\n",
        "sys/fs/cgroup/memory/old/memory.limit_in_bytes": "7000\n",
    }.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert list(memory._control_group_limits(tmp_path)) == [5000, 7000]
