"""Repeated evaluations of one point."""

import math
from dataclasses import dataclass, field

import numpy as np

from island.engines.population import Indices
from island.engines.searches.saving import Saved, keys
from protocol.estimate import Excess
from protocol.evaluations import INFEASIBLE, OK, Evaluations, Output
from protocol.model import Array

_MOST_RESIDUALS = 200_000
"""More would not fit a saved state."""


@dataclass(kw_only=True)
class Sample(Saved):
    """Running means, and the squared deviations of the value and of the excess. Failures are counted and left out."""

    saved = keys(
        "tries", "count", "mean", "squares", "excess", "excess_squares", "is_barred", "outputs", "counts", "residuals"
    )

    tries: int = 0
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    excess: Array | None = None
    """The mean of `Evaluations.output_constraints`."""
    excess_squares: Array | float = 0.0
    is_barred: bool = False
    """Whether the point breaks a cheap constraint."""
    outputs: dict[str, Output] = field(default_factory=dict)
    """The means. Of a text, the first."""
    counts: dict[str, int] = field(default_factory=dict)
    residuals: Array | None = None

    @property
    def stderr(self) -> float:
        return math.sqrt(self.squares / (self.count - 1) / self.count) if self.count > 1 else math.nan

    @property
    def is_feasible(self) -> bool:
        """Limits on outputs, which may be noisy too, must be met on average."""
        return self.count > 0 and not self.is_barred and (self.excess is None or not (self.excess > 0).any())

    def judged_excess(self) -> Excess:
        if self.excess is None:
            return Excess()
        return Excess.of(self.excess, np.asarray(self.excess_squares / max(self.count - 1, 1) / self.count) ** 0.5)

    def add(self, evaluations: Evaluations, *, in_full: bool = False) -> None:
        """`in_full` averages the outputs and the residuals too."""
        self.tries += len(evaluations)
        self.is_barred |= bool((evaluations.status == INFEASIBLE).any())
        rows = np.flatnonzero(evaluations.status == OK)
        if not len(rows):
            return
        values, before = evaluations.values[rows], self.count
        self.count += len(rows)
        share = len(rows) / self.count
        with np.errstate(over="ignore", invalid="ignore"):
            mean = values[0] + (values - values[0]).mean()  # Exact if all are the same.
            self.squares += float(np.square(values - mean).sum() + np.square(mean - self.mean) * before * share)
            self.mean += float(share * (mean - self.mean))
            if evaluations.output_constraints is not None:
                self._add_excess(evaluations.output_constraints[rows].clip(-1e100, 1e100), before, share)
            if in_full:
                self._add_residuals(evaluations, rows, share)
                for row in rows.tolist():
                    self._add_outputs(evaluations.outputs_of(row))

    def _add_excess(self, each: Array, before: int, share: float) -> None:
        mean = each.mean(axis=0)
        shift = 0.0 if self.excess is None else mean - self.excess
        self.excess_squares += np.square(each - mean).sum(axis=0) + np.square(shift) * before * share
        self.excess = mean if self.excess is None else self.excess + share * shift

    def _add_residuals(self, evaluations: Evaluations, rows: Indices, share: float) -> None:
        if evaluations.residuals is not None and evaluations.residuals.shape[1] <= _MOST_RESIDUALS:
            mean = evaluations.residuals[rows].mean(axis=0)
            if np.isfinite(mean).all():
                self.residuals = mean if self.residuals is None else self.residuals + share * (mean - self.residuals)

    def _add_outputs(self, outputs: dict[str, Output]) -> None:
        for name, entry in outputs.items():
            known = self.outputs.setdefault(name, entry)
            if not isinstance(known, str) and not isinstance(entry, str) and np.shape(known) == np.shape(entry):
                self.counts[name] = self.counts.get(name, 0) + 1
                self.outputs[name] = known + (entry - known) / self.counts[name]
