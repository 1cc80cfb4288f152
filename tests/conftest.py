import pytest
from support import mixed_sets, read

import ccmodels as cc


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
