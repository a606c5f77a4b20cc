"""The slopes of the objective and of the limited outputs, from finite differences that break no cheap constraint."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from island.engines.population import Mask
from island.engines.searches.constrained.linearisation import rises
from island.engines.searches.constrained.site import Site
from island.engines.searches.constrained.spacing import CHECK_SHARE
from island.engines.searches.saving import Saved, keys
from protocol.model import Array

_MOST_ROUNDS = 6


@dataclass(kw_only=True)
class Slopes(Saved):
    """The first derivatives at one point."""

    saved = keys("tangent", "gradient", "jacobian", "gauss_newton")

    tangent: Array
    """Projects onto the directions that were probed. Across an equality nothing is known."""
    gradient: Array
    jacobian: Array
    gauss_newton: Array | None
    """2 JᵀJ of the residuals, in a fit."""


@dataclass(kw_only=True)
class FeasibleProbes(Saved):
    """One set of probes. Those that fail are tried again, a little shorter and if they were infeasible reversed."""

    saved = keys("moves", "basis", "is_open", "changes", "rounds")

    moves: Array
    """Each row is the one last asked for, or the one made."""
    basis: Array
    """Orthonormal columns that span the moves."""
    is_open: Mask
    changes: Array
    """A row for each move: the change of the value, of each constraint, and of the residuals."""
    rounds: int = 0

    @classmethod
    def start(cls, here: Site, moves: Array, check: bool) -> Self:
        """To `check`, one more probe tests whether the differences are those of smooth functions."""
        basis = np.linalg.qr(moves.T)[0]
        if check:
            moves = np.vstack([moves, CHECK_SHARE * moves.mean(axis=0)])
        width = 1 + len(here.excess) + (0 if here.residuals is None else len(here.residuals))
        return cls(moves=moves, basis=basis, is_open=np.ones(len(moves), bool), changes=np.zeros((len(moves), width)))

    @property
    def done(self) -> bool:
        return self.rounds >= _MOST_ROUNDS or not self.is_open.any()

    def ask(self, here: Site) -> Array:
        return np.asarray((here.point + self.moves[self.is_open]).clip(0.0, 1.0))

    def tell(self, here: Site, sites: list[Site | None], is_infeasible: Mask) -> None:
        self.rounds += 1
        for row, site, is_outside in zip(np.flatnonzero(self.is_open), sites, is_infeasible, strict=True):
            if site is None:
                back = here.point - self.moves[row]
                turns = (is_outside or self.rounds % 2 == 0) and back.min() >= 0 and back.max() <= 1
                self.moves[row] *= -0.8 if turns else 0.8
                continue
            self.is_open[row], self.moves[row] = False, site.point - here.point
            count = 1 + len(here.excess)
            self.changes[row, :count] = [site.value - here.value, *rises(here.excess, site.excess)]
            if here.residuals is not None:
                self.changes[row, count:] = np.nan if site.residuals is None else site.residuals - here.residuals

    def slopes(self, here: Site, cheap_jacobian: Array) -> Slopes:
        size, count = self.basis.shape[1], 1 + len(here.excess)
        made = np.flatnonzero(~self.is_open[:size])
        inverse = self.basis @ np.linalg.pinv(self.moves[made] @ self.basis, rcond=1e-7)
        slopes = (inverse @ self.changes[made]).T
        gradient, gauss_newton = slopes[0], None
        if here.residuals is not None and np.isfinite(slopes[count:]).all():
            gradient, gauss_newton = 2 * here.residuals @ slopes[count:], 2 * slopes[count:].T @ slopes[count:]
        return Slopes(
            tangent=self.basis @ self.basis.T,
            gradient=gradient,
            jacobian=np.vstack([cheap_jacobian, slopes[1 + here.cheap : count]]),
            gauss_newton=gauss_newton,
        )

    def check(self, here: Site, slopes: Slopes) -> tuple[Array, Array]:
        """For the value and each limited output, how far the checking probe fell from its forecast, and the slope."""
        rows = np.vstack([slopes.gradient, slopes.jacobian[here.cheap :]])
        seen = self.changes[-1, np.r_[0, 1 + here.cheap : 1 + len(here.excess)]]
        errors = np.abs(rows @ self.moves[-1] - seen) * (not self.is_open.any())
        return errors, np.linalg.norm(rows, axis=1)
