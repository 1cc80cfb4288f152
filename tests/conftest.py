import os
import sys

import pytest
from support import mixed_sets, read

import ccmodels as cc
from ccmodels._support import notes

os.environ.setdefault("MPLBACKEND", "Agg")
notes._NUMPY_ERRORS.clear()


@pytest.fixture
def infert():
    return read("infert")


@pytest.fixture
def esoph():
    return read("esoph")


@pytest.fixture
def endometrial():
    return cc.datasets.load_endometrial()


@pytest.fixture
def wilms():
    return read("nwtco")


@pytest.fixture
def mixed():
    return mixed_sets(sets=60)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
