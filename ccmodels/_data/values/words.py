"""The words that labels and names use for yes and no, for cases and controls, and for totals."""

import re

CASE = {"case", "cases"}
CONTROL = {"control", "controls", "ctrl", "ctl", "referent", "referents", "noncase", "noncases"}
YES = {"yes", "y", "true", "exposed"} | CASE
NO = {"no", "n", "false", "unexposed"} | CONTROL
# These mark the unexposed level. They are no answer to a question, where "none" may mean unknown.
NEGATIVE = {"never", "none", "absent", "negative", "neg", "nil"} | NO
# A variable of these alone has its levels sorted with no first. Coefficients are named by that
# order, so no word may be added.
SORTED_BY_MEANING = YES | (NO - CONTROL) | {"control", "controls"}

TOTAL = re.compile(r"\b((sub)?totals?|overall|sum)\b|^\W*all\b", re.IGNORECASE)
# These also name real groups, as in "combined therapy", so they count only beside a sum.
PERHAPS_TOTAL = re.compile(r"\b(combined|pooled|crude|both|margins?)\b", re.IGNORECASE)

_CODE = re.compile(r"^[\[(]?\d+\s*[.:=)\]-]\s*(?=[a-z])")
_NON_CASE = re.compile(r"no[nt][\s_.-]*(?=case)")


def plain_word(label: object) -> str:
    """A label as the lists spell it. Codebooks put a code before the word, as in "2. No"."""
    text = label.strip().casefold() if isinstance(label, str) else ""
    return _NON_CASE.sub("non", _CODE.sub("", text))


def words_in(label: object) -> list[str]:
    """The words of a name such as "caseSmokes" or "non_case_2"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", "" if label is None else str(label)).casefold()
    return re.findall(r"[^\W\d_]+|\d+", _NON_CASE.sub("non", text))


def member_named(label: object) -> int:
    """1 if a name speaks of the case, -1 if of the control, and 0 if of both or neither."""
    # A count's name may run its words together, as "ncases" and "numcontrols" do.
    words = [re.sub("^(n|num|tot|total)(?=c)", "", word) for word in words_in(label)]
    return (not CASE.isdisjoint(words)) - (not CONTROL.isdisjoint(words))


def says_total(label: object, beside_a_sum: bool = False) -> bool:
    """Whether a label, or one part of a combined label, is a word for a total."""
    patterns = (TOTAL, PERHAPS_TOTAL) if beside_a_sum else (TOTAL,)
    parts = label if isinstance(label, tuple) else (label,)
    texts = [part.replace("_", " ") for part in parts if isinstance(part, str)]
    return any(pattern.search(text) for pattern in patterns for text in texts)


def is_total(label: object) -> bool:
    """Whether a label is such a word and no more, unlike "total abstainer"."""
    word = plain_word(label).strip(" :").removeprefix("grand ")
    return TOTAL.fullmatch(word) is not None
