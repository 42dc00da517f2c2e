"""Isotropic covariances, as functions of distance in km."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from stscale.spatial.sphere import SAME_PLACE_KM

Covariance = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Matern:
    """With h = decay * distance: exp(-h), (1 + h) exp(-h) or (1 + h + h^2 / 3) exp(-h), times the variance."""

    decay: float
    smoothness: float = 0.5
    variance: float = 1.0

    def __call__(self, km: np.ndarray) -> np.ndarray:
        if self.decay == 0:
            return np.full_like(km, self.variance)
        falling = np.exp(km * -self.decay)
        falling *= self.variance
        if self.smoothness == 0.5:
            return falling
        h = self.decay * km
        return falling * {1.5: lambda: 1 + h, 2.5: lambda: 1 + h + h * h / 3}[self.smoothness]()


@dataclass(frozen=True)
class Nugget:
    """What belongs to one place alone."""

    variance: float

    def __call__(self, km: np.ndarray) -> np.ndarray:
        return self.variance * (km < SAME_PLACE_KM)


@dataclass(frozen=True)
class Sum:
    """The covariance of a sum of independent fields."""

    parts: tuple[Covariance, ...]

    def __call__(self, km: np.ndarray) -> np.ndarray:
        total = self.parts[0](km)
        for part in self.parts[1:]:
            total += part(km)
        return total


def square_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric one. Twin sites make a covariance singular, and rounding can make it slightly negative."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def inverse(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of a positive definite matrix, and the logarithm of its determinant."""
    factor = np.linalg.cholesky(matrix)
    lower = lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T, 2 * np.log(factor.diagonal()).sum()
