"""The (μ, σ, R) model, and how one ranked generation moves it.

The rules are those of CMA-ES with diagonal decoding (Akimoto and Hansen, "Diagonal Acceleration for Covariance
Matrix Adaptation Evolution Strategies"), which keeps the marginals and the correlation apart as a copula does.
The symbols are the usual ones: μ_eff, c_σ, d_σ, c_c, c_1, c_μ, p_σ and p_c. σ is the paper's σ·D, and R its C.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from island.engines.searches import constants as tuned
from island.engines.searches.base import Shape, split_covariance
from island.engines.searches.saving import Saved, keys
from protocol.model import Array


class Rates(NamedTuple):
    """The constants of the update, for one dimension and population."""

    weights: Array
    """The weights of the better half, best first."""
    mu_eff: float
    """The number of equally weighted points that they are worth."""
    c_sigma: float
    d_sigma: float
    c_c: float
    correlation: Array
    """The learning rate for each rank, negative for the worse half, and last for the path."""
    marginals: Array
    relearnt: float
    """The share of R that one generation replaces."""
    net: float
    """The sum of `correlation`."""


@functools.lru_cache(maxsize=64)
def rates(dimension: int, count: int, diagonal: bool) -> Rates:
    raw = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[: count // 2], raw[count // 2 :]
    good, bad = good / good.sum(), bad / -bad.sum()
    mu_eff, mu_eff_minus = 1 / float(good @ good), 1 / float(bad @ bad)

    def learning(unknowns: float) -> Array:
        c_1 = 1 / (2 * (unknowns / dimension + 1) * (dimension + 1) ** 0.75 + mu_eff / 2)
        c_mu = min(1 - c_1, (mu_eff + 1 / mu_eff - 2 + count / (2 * count + 10)) * c_1)
        repulsion = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2))
        return np.concatenate([c_mu * good, c_mu * repulsion * bad, [c_1]])

    correlation, marginals = learning(dimension * (dimension + 1) / 2), learning(dimension)
    c_sigma = (mu_eff + 2) / (dimension + mu_eff + 5)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (dimension + 1)) - 1)
    c_c = math.sqrt(mu_eff * (marginals if diagonal else correlation)[-1]) / 2
    relearnt = float(correlation[correlation > 0].sum())
    return Rates(good, mu_eff, c_sigma, d_sigma, c_c, correlation, marginals, relearnt, float(correlation.sum()))


@dataclass(kw_only=True)
class CmaDistribution(Saved):
    """N(mean, diag(sigma) R diag(sigma)). Without `root`, R is the identity."""

    saved = keys(
        *("mean", "sigma", "root", "inverse_root", "change", "staleness", "patience", "elongation"),
        p_sigma="drift",
        p_c="path",
    )

    mean: Array
    sigma: Array
    p_sigma: Array
    """Recent steps of the mean, whitened. Longer than chance means that σ is too small."""
    p_c: Array
    """The direction of travel, in units of σ."""
    root: Array | None = None
    """The symmetric square root of R."""
    inverse_root: Array | None = None
    change: Array | None = None
    """What has been learnt about R since `root` was computed, whitened."""
    staleness: float = 0.0
    patience: float = tuned.PATIENCE
    """R is factorised again once this share of it has been relearnt."""
    elongation: float = 1.0
    """The condition number of `root`."""

    @classmethod
    def around(cls, shape: Shape, diagonal: bool) -> Self:
        mean, sigma, correlation = shape
        zeros = np.zeros(len(mean))
        new = cls(mean=mean, sigma=np.clip(sigma, tuned.RESOLUTION, tuned.WIDEST), p_sigma=zeros, p_c=zeros)
        if not diagonal:
            new._factorise(np.eye(len(mean)) if correlation is None else correlation)
        return new

    def shape(self) -> Shape:
        correlation = None if self.root is None else split_covariance(self.root @ self.root)[1]
        return self.mean.clip(0.0, 1.0), self.sigma, correlation

    def colour(self, normal: Array) -> tuple[Array, Array | None]:
        """Standard normal rows as samples clipped to the cube, and how far outside each was, if any was."""
        points = (normal if self.root is None else normal @ self.root) * self.sigma
        points += self.mean
        # On arrays this small, argmin and argmax take a fifth of the time of min and max.
        if points.item(points.argmin()) >= 0 and points.item(points.argmax()) <= 1:
            return points, None
        clipped = np.minimum(np.maximum(points, 0.0), 1.0)
        excess = (points - clipped) / self.sigma
        return clipped, np.einsum("ij,ij->i", excess, excess)

    def whiten(self, points: Array) -> Array:
        # On a bound, the mean may be outside. It is no farther from any point for that.
        scaled = (points - self.mean.clip(0.0, 1.0)) / self.sigma
        return np.asarray(scaled if self.inverse_root is None else scaled @ self.inverse_root)

    def distance(self, points: Array) -> Array:
        """How far points are from the mean, where a typical sample is at 1."""
        return np.asarray(np.sqrt(np.square(self.whiten(points)).mean(axis=-1)))

    def overlaps(self, shape: Shape) -> bool:
        """Whether another model is centred within this one, and about as wide in every marginal."""
        mean, sigma, _ = shape
        return bool(np.abs(np.log(sigma / self.sigma)).max() < tuned.SAME_WIDTH and self.distance(mean) < tuned.OVERLAP)

    def merge(self, shape: Shape, share: float) -> None:
        """Average the covariances. Averaging σ and R apart would swing the long axis of a narrow valley."""
        mean, sigma, correlation = shape
        self.mean = self.mean + share * (mean - self.mean)
        if self.root is None or correlation is None:
            self.sigma = self.sigma * np.sqrt(1 - share + share * np.square(sigma / self.sigma).mean())
            return
        ratio = sigma / self.sigma
        covariance = (1 - share) * self.root @ self.root + share * correlation * np.outer(ratio, ratio)
        self._take(covariance)

    def learn(self, ranked: Array) -> None:
        """Update from the standard normal rows of a generation, best first."""
        count, dimension = ranked.shape
        rate = rates(dimension, count, self.root is None)
        half = count // 2
        step = rate.weights @ ranked[:half]
        move = step if self.root is None else step @ self.root
        self.mean = self.mean + self.sigma * move

        weight = math.sqrt(rate.c_sigma * (2 - rate.c_sigma) * rate.mu_eff)
        self.p_sigma = (1 - rate.c_sigma) * self.p_sigma + weight * step
        speed = math.sqrt(self.p_sigma @ self.p_sigma / (dimension - 0.5 + 1 / (8 * dimension)))
        self.p_c = (1 - rate.c_c) * self.p_c
        # h_σ: while σ is still catching up with a slope, the path would stretch R for nothing.
        if speed < 1.4 + 2 / (dimension + 1):
            self.p_c += math.sqrt(rate.c_c * (2 - rate.c_c) * rate.mu_eff) * move

        rows = np.empty((count + 1, dimension))
        rows[:count] = ranked
        rows[count] = self.p_c if self.inverse_root is None else self.p_c @ self.inverse_root
        # Bad points count by their direction alone, or a far one could make a variance negative.
        worse = rows[half:count]
        worse *= np.sqrt(dimension / (np.einsum("ij,ij->i", worse, worse) + 1e-300))[:, None]

        # Under a strong correlation, a small change of one marginal would swing the long axis away.
        growth = (rate.marginals @ (rows * rows - 1)) * (0.5 / max(1.0, self.elongation - 1))
        growth += min(1.0, rate.c_sigma / rate.d_sigma * (speed - 1))
        self.sigma = self.sigma * np.exp(np.minimum(growth, tuned.MOST_GROWTH))
        if self.change is not None:
            self.change += (rows.T * rate.correlation) @ rows
            self.change.ravel()[:: dimension + 1] -= rate.net
            self.staleness += rate.relearnt
            if self.staleness >= self.patience:
                self._refresh()

    def confine(self, floor: Array | float) -> float:
        """Keep each σ between `floor` and the cube's width, and the mean near the cube. Returns the largest σ."""
        widest: float = self.sigma.item(self.sigma.argmax())
        if widest > tuned.WIDEST:
            # Shrinking all alike keeps the long axis where it points.
            self.sigma = self.sigma * (tuned.WIDEST / widest)
        self.sigma = np.maximum(self.sigma, floor)
        # Beyond a bound nothing changes, so nothing would bring the mean back.
        self.mean = np.minimum(np.maximum(self.mean, -self.sigma), 1 + self.sigma)
        return min(widest, tuned.WIDEST)

    def _refresh(self) -> None:
        assert self.root is not None
        assert self.change is not None
        change = self.change
        # The norm is a cheap bound on the eigenvalues.
        if np.vdot(change, change) > tuned.MOST_LOSS**2:
            change *= tuned.MOST_LOSS / max(tuned.MOST_LOSS, -np.linalg.eigvalsh(change)[0])
        change.ravel()[:: len(change) + 1] += 1
        self._take(self.root @ change @ self.root)

    def _take(self, covariance: Array) -> None:
        """`covariance` is in units of σ."""
        scale, correlation = split_covariance(covariance)
        self.sigma = self.sigma * scale
        self.p_c = self.p_c / scale
        self._factorise(correlation)

    def _factorise(self, correlation: Array) -> None:
        variances, axes = np.linalg.eigh(correlation)
        lengths = np.sqrt(np.maximum(variances, tuned.FLATTEST))
        self.root, self.inverse_root = (axes * lengths) @ axes.T, (axes / lengths) @ axes.T
        self.elongation = float(lengths[-1] / lengths[0])
        self.change, self.staleness = np.zeros(correlation.shape), 0.0
