"""The Student copula: the Gaussian one with joint extremes, the more of them the lower ν is."""

import numpy as np

from island.copulas.base import normal_scores
from island.copulas.gaussian import Gaussian
from protocol.model import Array


class Student(Gaussian):
    def scores(self, count: int, rng: np.random.Generator) -> Array:
        from scipy.special import stdtr

        spread = np.sqrt(rng.chisquare(self.nu, (count, 1)) / self.nu)
        student = super().scores(count, rng) / np.maximum(spread, 1e-100)  # t_ν(0, R)
        return normal_scores(stdtr(self.nu, student))
