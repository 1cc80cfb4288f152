"""Long, regular files go through a fast parser, which must read them as the careful one does."""

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc


@pytest.mark.parametrize("separator, decimal", [(",", "."), ("\t", "."), (";", ","), ("|", ",")])
def test_the_fast_parser_reads_what_was_written(tmp_path, separator, decimal):
    rng, size = np.random.default_rng(0), 1_000
    data = pd.DataFrame(
        {
            "set": np.arange(size) // 2,
            "dose": np.where(rng.random(size) < 0.1, np.nan, rng.gamma(2, size=size).round(2)),
            "use": rng.choice(["None", "some", "lots"], size),
            "code": ["12"] * (size - 1) + ["007"],
            "id": 10**17 + np.arange(size),
            "flag": rng.random(size) < 0.5,
        }
    )
    data.loc[900, "use"] = np.nan
    text = data.to_csv(index=False, sep=separator, decimal=decimal)
    for name, title in (("plain.csv", ""), ("titled.csv", "A study\n\n")):
        (tmp_path / name).write_text(title + text)
        pd.testing.assert_frame_equal(cc.read_data(tmp_path / name), data)


def test_a_late_ambiguous_number_is_not_guessed(tmp_path):
    (tmp_path / "late.csv").write_text("a;b\n" + "1;2\n" * 999 + "1;1.000\n")
    with pytest.raises(cc.DataError, match="thousands mark"):
        cc.read_data(tmp_path / "late.csv")
