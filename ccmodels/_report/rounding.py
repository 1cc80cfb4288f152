"""Numbers as a journal prints them."""

import math

from .._support.text import number

_MOST_DECIMALS = 12


def _fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "-"
    size = abs(value)
    text = "∞" if size == math.inf else f"{size:.2e}" if size >= 1e9 else f"{size:,.{decimals}f}"
    return "\N{MINUS SIGN}" + text if value < 0 and text.strip("0.") else text


def _decimals(value: float, digits: int) -> int:
    """The decimals that show so many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def _apart(value: float, decimals: int, *marks: float) -> int:
    """Enough decimals that a value is not rounded onto a mark that readers compare it with."""
    while decimals < _MOST_DECIMALS and any(
        round(value, decimals) == mark and abs(value - mark) > 1e-12 for mark in marks
    ):
        decimals += 1
    return decimals


def interval(estimate: float, lower: float, upper: float, effectiveness: bool = False) -> str:
    """A ratio with its limits, as "1.96 (1.43 to 2.69)", or an effectiveness in percent."""
    usual, null, edge = (1, 0, 100) if effectiveness else (2, 1, 0)
    estimate, lower, upper = float(estimate), float(lower), float(upper)  # NumPy warns of inf - inf
    gaps = [gap for gap in (estimate - lower, upper - estimate) if 0 < gap < math.inf]
    # Each limit is at least two units of the last digit from the estimate.
    needed = min(_decimals(min(gaps) / 2, 1), _MOST_DECIMALS) if gaps else 0

    def shown(value: float, *marks: float) -> str:
        if value == edge or not math.isfinite(value):
            return _fixed(value, 0)
        decimals = max(needed, 0 if abs(value) > 100 else usual)
        if not effectiveness:
            if abs(value) < 1e-6:
                return f"{value:.1e}"
            decimals = max(decimals, _decimals(value, 2))
        return _fixed(value, _apart(value, decimals, edge, *marks))

    if math.isnan(lower) and math.isnan(upper):
        return "no estimate" if math.isnan(estimate) else shown(estimate)
    middle = "no estimate" if math.isnan(estimate) else shown(estimate)
    return f"{middle} ({shown(lower, null)} to {shown(upper, null)})"


def pvalue(value: float, alpha: float = 0.05) -> str:
    if math.isnan(value):
        return ""
    if value < 0.001:
        return "<0.001"
    if value > 0.99:
        return ">0.99"
    return _fixed(value, _apart(value, 3 if round(value, 3) < 0.1 else 2, alpha))


def count(value: float) -> str:
    """People, who come in fractions if they are weighted."""
    if math.isnan(value):
        return ""
    return _fixed(value, 0) if math.isclose(value, round(value)) else _fixed(value, 1)


def person_time(value: float) -> str:
    """At least three digits, since expected counts and time in large units can be far below 1."""
    if not 0 < value < 10 or math.isclose(value, round(value)):
        return count(value)
    decimals = _decimals(value, 3)
    return number(value) if decimals > _MOST_DECIMALS else _fixed(value, decimals)


def percent(value: float) -> str:
    return "-" if math.isnan(value) else _fixed(value, _apart(value, 1, 0, 100)) + "%"


def measurements(values: list[float], spread: float) -> list[str]:
    """Statistics of one variable, to the decimals that show two digits of its spread."""
    if not 0 < spread < math.inf:
        return [number(value) for value in values]
    decimals = max(_decimals(spread, 2), int(spread < 100))
    if decimals > _MOST_DECIMALS:
        return [number(value) for value in values]
    return [_fixed(value, decimals) for value in values]
