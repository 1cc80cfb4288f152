"""Table 1 of a study with several subtypes of case."""

import pandas as pd
import pytest

import ccmodels as cc


def test_the_error_for_subtypes_shows_how_to_describe_each():
    data = pd.DataFrame({"kind": ["a", "a", "b", "none", "none"], "age": [40, 50, 90, 60, 70]})
    for options in ({}, {"case": "a"}):
        with pytest.raises(cc.DataError, match=r"case=subtype and subset=data\['kind'\].isin"):
            cc.describe(data, "age", "kind", **options)
    table = cc.describe(data, "age", "kind", case="a", subset=data["kind"].isin(["a", "none"]))
    means = table.frame.query("statistic == 'mean'")[["cases", "controls"]]
    assert means.to_numpy().tolist() == [[45, 65]]
