"""What the results say about a fitted curve."""

from .._fit.answers import HypothesisTest
from .._measures import form_tests
from .._pooling.across import Measurable


class CurveTests(Measurable):
    """The tests of a curve's shape."""

    def test_nonlinearity(self, variable: str) -> HypothesisTest:
        """Test the fitted curve in a variable against a straight line.

        The line is straight on the scale on which the variable enters the model: the log odds
        ratio, or the excess relative risk. For ``rcs(np.log(x), 4)`` it is straight in
        ``np.log(x)``. With products, as in ``rcs(x, 4) * sex``, the null is a line for each sex.

        Parameters
        ----------
        variable : str
            A numeric variable that the formula has as a spline (``rcs``, ``pspline``, ``bs``,
            ``cr``) or a polynomial. For one that is only a straight line, see `test_curvature`.

        Returns
        -------
        HypothesisTest
            The likelihood ratio's where that is valid, else Wald's. It states its null. For
            ``pspline`` it is a restricted score test, which allows for the choice of smoothness
            and is not chi-squared, so its ``df`` is None. Where imputations differ it is the
            pooled Wald test (D1); for an excess risk or a Firth fit, the fits' own statistics are
            pooled (D2).

        References
        ----------
        Harrell FE (2015). Regression Modeling Strategies, 2nd edition. Springer. Chapter 2.

        Examples
        --------
        >>> import ccmodels as cc
        >>> table = cc.datasets.load_berry_table1()
        >>> fit = cc.UnconditionalLogit.from_formula("cases + controls ~ rcs(dose, 3)", table).fit()
        >>> fit.test_nonlinearity("dose").df
        1
        """
        return form_tests.pooled_nonlinearity(self._fits, variable)
