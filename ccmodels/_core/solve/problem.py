"""What the solver is given, and its preparation: order, scale and terms that cancel."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, gather, precision
from ..designs.base import Design
from ..likelihood import Likelihood, null_intercept
from ..risks import Risk

# A column is collinear when the others explain all but this fraction of its spread (as in R's lm).
_COLLINEAR = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """Covariates as (parameters, rows) in the user's units, with the risk function and design."""

    risk: Risk
    exog: Array
    offset: Array | None
    design: Design
    strengths: dict[str, float] = field(default_factory=dict)  # of each spline's penalty

    @property
    def likelihood(self) -> Likelihood:
        return self._prepared[0]

    @property
    def cancelled(self) -> dict[int, str]:
        """The parameters that the design cannot estimate: "constant" or "collinear"."""
        return self._prepared[1]

    def select(self, kept: Array) -> "Problem":
        return replace(self, risk=self.risk.select(kept), exog=self.exog[kept])

    def identified(self) -> "Problem":
        """The problem without the terms that cancel."""
        if not self.cancelled:
            return self
        return self.select(np.delete(np.arange(len(self.exog)), list(self.cancelled))).identified()

    def with_columns(self, columns: Array) -> "Problem":
        """The problem with further log-linear terms."""
        risk = self.risk.with_loglinear(len(columns))
        return replace(self, risk=risk, exog=np.vstack([self.exog, columns]))

    def laid_out(self, values: Array) -> Array:
        """A copy of (columns, rows) in the order in which the design computes."""
        x = gather(values, self.design.laid_out_source)
        return x if self.design.carriers is None else x * self.design.carriers

    @cached_property
    def _prepared(self) -> tuple[Likelihood, dict[int, str]]:
        risk, design = self.risk, self.design
        if risk.needs is not None:
            design.require(risk.needs)
        x, offset = self.laid_out(self.exog), self._laid_out_offset()
        to_natural = np.eye(len(x))
        cancelled = {}
        stored = precision(x)
        noise = _rounding(x, stored)
        for run in np.split(risk.loglinear, np.flatnonzero(np.diff(risk.loglinear) > 1) + 1):
            if len(run):
                span = slice(run[0], run[-1] + 1)
                shift, scale = standardise(x[span], design, stored[span])
                noise[span] /= scale
                to_natural[run, run] = 1 / scale
                to_natural[risk.intercept, span] = -shift / scale
        for j, unit in risk.scales(x, null_intercept(risk, design, offset)).items():
            x[j] /= unit or 1.0
            to_natural[j, j] = 1 / (unit or 1.0)
        # A penalty identifies its columns, however collinear they are.
        curves = [int(j) for columns in risk.smooths.values() for j in columns]
        plain = np.setdiff1d(risk.loglinear, curves) if curves else risk.loglinear
        if len(plain):
            whole = len(plain) == len(x)
            block = x if whole else x[plain]
            change, lost = _orthogonalise(block, noise[plain])
            if not whole:
                x[plain] = block
            to_natural[:, plain] = to_natural[:, plain] @ change
            cancelled = {int(plain[j]): reason for j, reason in lost.items()}
        cancelled |= {j: "constant" for j in curves if not x[j].any()}
        if len(risk.linear) < len(x) and not cancelled:
            free = np.delete(np.arange(len(x)), curves)
            lost = _unidentified(risk.select(free), x[free] if curves else x, design, stored[free])
            cancelled = {int(free[j]): reason for j, reason in lost.items()}
        ridge = None
        if curves and self.strengths:
            strengths = [self.strengths.get(p.smooth, 0.0) for p in risk.parameters]
            ridge = np.diag(to_natural) ** 2 * strengths
        return Likelihood(risk, design, x, offset, to_natural, ridge=ridge), cancelled

    def unreduced(self) -> Likelihood:
        """The likelihood of a log-linear model without intercept, with collinear columns intact."""
        x = self.laid_out(self.exog)
        scale = standardise(x, self.design)[1]
        return Likelihood(self.risk, self.design, x, self._laid_out_offset(), np.diag(1 / scale))

    def _laid_out_offset(self) -> Array | None:
        if self.offset is None:
            return None
        offset = self.laid_out(self.offset[None])
        if not self.design.has_intercept:
            self.design.centre(offset)
        return offset[0]


def _rounding(x: Array, stored: Array) -> Array:
    """A bound on the typical error in each column, given the precision in which it was stored."""
    return (
        stored * np.sqrt(np.einsum("ij,ij->i", x, x) / x.shape[1]) if stored.any() else 0 * stored
    )


def standardise(x: Array, design: Design, stored: Array | None = None) -> tuple[Array, Array]:
    """Centre and scale laid-out columns in place; those that cancel become zero.

    Returns the shift and the scale of each.
    """
    stored = precision(x) if stored is None else stored
    before = np.einsum("ij,ij->i", x, x)
    shift = design.centre(x)
    after = np.einsum("ij,ij->i", x, x)
    constant = after <= np.maximum(1e-26, stored**2) * before  # nothing is left but rounding error
    scale = np.where(constant, 1.0, np.sqrt(after / x.shape[1]))
    x *= (~constant / scale)[:, None]
    return shift, scale


def _orthogonalise(x: Array, noise: Array) -> tuple[Array, dict[int, str]]:
    """Find columns that depend on earlier ones, and make nearly dependent ones orthogonal in place.

    Returns the matrix that maps new coefficients to old, and the dependent columns. The small
    cross-product settles the usual case; it squares the condition number, so it cannot tell a
    calendar year's powers from true collinearity, which takes a pass of Gram-Schmidt.
    A remainder no larger than the `noise` of the columns that make it up counts as none.
    """
    rows = x.shape[1]
    change = np.eye(len(x))
    if np.linalg.eigvalsh(x @ x.T / rows)[0] > max(
        1e-5, noise**2 @ x.any(axis=1) if noise.any() else 0
    ):
        return change, {}
    lost = {}
    for j in range(len(x)):
        if not x[j].any():
            lost[j] = "constant"
            continue
        for _ in range(2):  # the second pass removes the rounding error of the first
            overlap = x[:j] @ x[j] / rows
            x[j] -= overlap @ x[:j]
            change[:, j] -= change[:, :j] @ overlap
        remainder = np.sqrt(x[j] @ x[j] / rows)
        if remainder < max(_COLLINEAR, float(np.linalg.norm(change[:, j] * noise))):
            lost[j], x[j] = "collinear", 0.0
        else:
            x[j] /= remainder
            change[:, j] /= remainder
    return change, lost


def _unidentified(risk: Risk, x: Array, design: Design, stored: Array) -> dict[int, str]:
    """Parameters whose effect on log R, at an arbitrary point, the others can mimic."""
    if not len(risk.secondary):  # at zero the Jacobian is x, which settles the usual case
        centred = x.copy()
        standardise(centred, design)
        terms = np.concatenate([risk.excess, risk.loglinear])
        if np.linalg.eigvalsh((centred @ centred.T)[np.ix_(terms, terms)])[0] > 1e-5 * x.shape[1]:
            return {}
    jacobian = risk.evaluate(risk.arbitrary_point(x), x).jacobian
    noise = _rounding(jacobian, stored)
    noise /= standardise(jacobian, design, stored)[1]
    # Of two excess terms that mimic each other, keep the one that varies within sets.
    excess = x[risk.excess]
    standardise(excess, design)
    ranked = risk.excess[np.argsort(~excess.any(axis=1), kind="stable")]
    order = np.concatenate([ranked, risk.loglinear, risk.secondary])
    lost = _orthogonalise(jacobian[order], noise[order])[1]
    return {int(order[j]): reason for j, reason in lost.items()}
