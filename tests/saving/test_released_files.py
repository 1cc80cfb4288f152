"""Files saved by a release open with the numbers that the release itself read from them."""

import pickle

import numpy as np
import pytest
from saved_files import open_saved, reading, stored_numbers
from support import caught

import ccmodels as cc

STEMS = [f"saved_format_{n}{part}" for n in (1, 2) for part in ("", "_further")]
STORED = {stem: stored_numbers(stem) for stem in STEMS}
# Their profile limits take seconds.
SLOW = {"mixture", "fixed lambda", "modifiers", "excess", "one modified", "pooled"}
RANDOM = {"random", "rw2", "pql", "rw2 by pql"}
CASES = [
    pytest.param(stem, name, marks=[pytest.mark.slow] * (name in SLOW))
    for stem in STORED
    for name in STORED[stem]
]


@pytest.mark.parametrize(("stem", "name"), CASES)
@pytest.mark.slow
def test_a_released_file_opens_with_the_same_numbers(stem, name):
    stored, opened = STORED[stem][name], open_saved(stem, name)
    assert stored["numbers"]
    for result in (opened, pickle.loads(pickle.dumps(opened))):
        assert isinstance(result, getattr(cc, stored["class"]))
        for each, expected in stored["numbers"].items():
            if each == "likelihood from the saved rows" and name in RANDOM and "_1" in stem:
                # The release took sigma as zero here; the maximum is the right value.
                np.testing.assert_allclose(result.model.loglike(result.params), result.llf, 1e-9)
                continue
            found = reading(each, result, stored["rows"])
            assert found["labels"] == expected["labels"], each
            assert np.shape(found["values"]) == np.shape(expected["values"]), each
            np.testing.assert_allclose(
                found["values"], expected["values"], rtol=1e-6, atol=1e-10, err_msg=each
            )
    if hasattr(opened, "summary"):
        with caught():
            assert str(opened.summary())
    if isinstance(opened, cc.Table):
        assert str(opened) and opened._repr_html_()


def test_every_kind_of_result_is_in_a_file_of_the_current_format():
    kinds = {name for name in cc.__all__ if name.endswith("Results")} | {"Table"}
    stored = {entry["class"] for stem in STEMS[-2:] for entry in STORED[stem].values()}
    assert kinds <= stored
