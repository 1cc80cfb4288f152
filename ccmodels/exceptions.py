"""The errors and warnings of ccmodels."""

__all__ = ["BoundaryWarning", "DataError", "DataWarning", "SeparationWarning", "UnsupportedError"]


class DataError(ValueError):
    """The data cannot be analysed as given. The message names the cause and the remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = {"case": [1, 0], "x": [1, 0], "set": [1, 2]}
    >>> try:
    ...     cc.ConditionalLogit.from_formula("case ~ x", study, groups="set")
    ... except cc.DataError:
    ...     print("No set has both a case and a control.")
    No set has both a case and a control.
    """


class UnsupportedError(ValueError, NotImplementedError):
    """The request is not valid for this model or fit. The message names what to use.

    An example is a likelihood-ratio test of a case-cohort fit, which has no true likelihood. It is
    both a `ValueError` and a `NotImplementedError`.
    """


class DataWarning(UserWarning):
    """The analysis went ahead, but something about the data bears on how to read it.

    Every warning of the package has an attribute ``code``, such as ``"term-left-out"``, with which
    its text ends in square brackets. The manual lists them.

    To stop at each one, call ``warnings.simplefilter("error", ccmodels.DataWarning)``.
    """

    code: str


class SeparationWarning(UserWarning):
    """The likelihood has no finite maximum in some terms, as when every case is exposed.

    Their ``params`` hold only where the search stopped: the summary shows ``inf``, and
    ``converged`` is false. Report the profile limits, merge sparse levels, or fit with
    ``penalty="firth"``.

    References
    ----------
    Heinze G, Schemper M (2002). A solution to the problem of separation in logistic regression.
    Statistics in Medicine 21.
    """

    code: str


class BoundaryWarning(UserWarning):
    """The likelihood is greatest where some person's relative risk is zero.

    It arises in excess-risk models of a protective exposure. The parameters held by that edge have
    no standard error, and ``at_boundary`` is true. Report the profile limits, or fit a log-linear
    model.
    """

    code: str
