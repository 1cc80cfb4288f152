"""What cleaning takes from a column and an expression needs back: categories, zone, precision."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._support.text import listing
from ...exceptions import DataError
from ..values.columns import Clean, as_labels, as_numbers, without_arrow_labels

Kind = Mapping[str, Any]  # plain data, since it is saved with the fit


def kind_of(column: pd.Series, values: Clean) -> Kind:
    """The kind of a user's column, given its clean values."""
    column = without_arrow_labels(column)
    dtype = column.dtype
    if isinstance(values, pd.Categorical):
        if isinstance(dtype, pd.CategoricalDtype):
            labels = (
                unicodedata.normalize("NFC", v.strip()) if isinstance(v, str) else v
                for v in dtype.categories
            )
            return {"categories": list(dict.fromkeys(labels)), "ordered": bool(dtype.ordered)}
        return {"dtype": "bool"} if _holds_booleans(values) else {"text": True}
    if values.dtype.kind == "M":
        zone = zone_of(column)
        return {"zone": getattr(zone, "key", zone), "unit": _unit(dtype, values)}
    if values.dtype.kind == "m":
        return {"unit": _unit(dtype, values)}
    stored = getattr(dtype, "numpy_dtype", dtype)
    if values.dtype.kind == "f" and dtype.kind == "f" and not np.fmod(values, 0.25).any():
        return {"dtype": "float64"}  # halves and quarters are exact in any width
    if isinstance(stored, np.dtype) and stored.kind in "bf":
        return {"dtype": stored.name}
    if values.dtype.kind in "iu" or dtype.kind in "iu":
        return {"dtype": "int64"}
    return {"dtype": values.dtype.name} if values.dtype.kind in "bf" else {}


def _unit(dtype: Any, values: Clean) -> str:
    """What a time counts when it is cast to a number, which pandas leaves to each column."""
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "base", dtype))
    is_time = isinstance(stored, np.dtype) and stored.kind in "Mm"
    return np.datetime_data(stored if is_time else values.dtype)[0]


def zone_of(column: pd.Series) -> Any:
    if column.dtype.kind == "M":
        return getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "tz", None)
    return getattr(next(iter(column.dropna()), None), "tzinfo", None)


def check_zone(name: str, column: pd.Series, kind: Kind) -> None:
    if "zone" not in kind or column.isna().all():
        return
    if (kind["zone"] is None) != (zone_of(column) is None):
        had = "no time zone" if kind["zone"] is None else f"the time zone {kind['zone']}"
        raise DataError(f"In the fit {name!r} had {had}. Give its new values in the same way.")


def restored(name: str, values: Clean, kind: Kind) -> pd.Series:
    """Clean, complete values as a column of the kind that the fit saw."""
    if "unit" in kind and values.dtype.kind in "Mm":
        values = pd.Series(values).dt.as_unit(kind["unit"]).to_numpy()
    if "categories" in kind:
        return pd.Series(_with_categories(name, as_labels(values), kind))
    if "zone" in kind or "text" in kind:
        is_text = isinstance(values, pd.Categorical)
        if "text" in kind and is_text:
            return pd.Series(np.asarray(values, dtype=object))
        if "text" in kind or is_text or values.dtype.kind != "M":
            held = "text" if "text" in kind else "dates"
            raise DataError(f"In the fit {name!r} held {held}. Give its new values as {held} too.")
        times = pd.Series(values)
        zone = kind["zone"]
        return times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(zone)
    if isinstance(values, pd.Categorical):
        if "dtype" not in kind and not _holds_booleans(values):
            return pd.Series(values)
        values = np.asarray(values, bool) if _holds_booleans(values) else as_numbers(values, name)
    if values.dtype.kind not in "biuf":
        return pd.Series(values)
    # Arithmetic on small integers would overflow without a word.
    dtype = np.dtype(kind.get("dtype", np.int64 if values.dtype.kind in "iu" else values.dtype))
    with np.errstate(all="ignore"):
        cast = values.astype(dtype, copy=False)
    return pd.Series(cast if dtype.kind == "f" or (cast == values).all() else values)


def _holds_booleans(labels: pd.Categorical) -> bool:
    return bool(pd.api.types.infer_dtype(labels.categories) == "boolean")


def _with_categories(name: str, labels: pd.Categorical, kind: Kind) -> pd.Categorical:
    known = kind["categories"]
    position = {level: i for i, level in enumerate(known)}
    if unseen := [level for level in labels.categories if level not in position]:
        raise DataError(
            f"{name} has the level {listing(unseen)}, which the model does not know. Its levels "
            f"are {listing(known, 10)}."
        )
    codes = np.array([*(position[level] for level in labels.categories), -1])[labels.codes]
    return pd.Categorical.from_codes(codes, pd.Index(known, tupleize_cols=False), kind["ordered"])
