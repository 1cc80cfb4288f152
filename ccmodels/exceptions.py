"""The errors and warnings of ccmodels."""

__all__ = [
    "BoundaryWarning",
    "DataError",
    "DataWarning",
    "SeparationWarning",
    "UnsupportedError",
]


class DataError(ValueError):
    """The data cannot be analysed as given. The message names the cause and the remedy."""


class UnsupportedError(ValueError, NotImplementedError):
    """The request is not valid for this model or fit. The message names what to use."""


class DataWarning(UserWarning):
    """The analysis went ahead, but something about the data bears on how to read it."""


class SeparationWarning(UserWarning):
    """The likelihood has no finite maximum in some terms."""


class BoundaryWarning(UserWarning):
    """The likelihood is greatest where some person's relative risk is zero."""
