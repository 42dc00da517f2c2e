"""One year in the eigenbasis of its sites' correlation, where it falls apart into scalar series."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from stscale.data.seasons import Season, reporting
from stscale.kernels.random import normals, stream
from stscale.spatial.covariance import Matern
from stscale.spatial.sphere import SAME_PLACE_KM, cartesian, compact_order


def decompose(obs: xr.Dataset, decays: xr.Dataset, year: int, pool: list[int]) -> xr.Dataset:
    """The year's readings on the square-root scale, and both correlation matrices diagonalised.

    Basis 0 is that of the first day, basis 1 that of the innovations. `position` has the sites of all
    the years in `pool`, and `present` says which of them reported in this one.
    """
    season = Season.of(obs, year, sites=reporting(obs, pool))
    order = compact_order(cartesian(season.lonlat))
    position, ozone = cartesian(season.lonlat[order]), season.ozone[:, order]
    present = np.isfinite(ozone).any(axis=0)
    km = cdist(position[present], position[present])
    twins = km < SAME_PLACE_KM
    km[twins] = 0
    copies = int(np.tril(twins, -1).any(axis=1).sum())
    pairs = [_eigen(Matern(float(decays[name]))(km), copies) for name in ("initial_decay", "decay")]
    return xr.Dataset(
        {
            "root": (("time", "site"), np.sqrt(np.maximum(ozone[:, present], 0))),
            "position": (("pool_site", "xyz"), position),
            "present": ("pool_site", present),
            "alone": ("site", twins.sum(axis=1) == 1),
            "values": (("basis", "mode"), np.array([values for values, _ in pairs])),
            "vectors": (("basis", "site", "mode"), np.array([vectors for _, vectors in pairs])),
            **decays.compute().data_vars,
        },
        {"time": season.days, "year": year},
    )


def _eigen(correlation: np.ndarray, copies: int) -> tuple[np.ndarray, np.ndarray]:
    """Each copy of a site leaves one mode with no variance at all. Signs are fixed, as LAPACK's are not."""
    values, vectors = np.linalg.eigh(correlation)
    values[:copies] = 0
    reference = normals(stream("sign"), 1, len(values))[0]
    return values, vectors * np.where(reference @ vectors < 0, -1, 1)


class Basis:
    """The result of `decompose` in memory, with what follows from it."""

    def __init__(self, stored: xr.Dataset) -> None:
        self.year = int(stored["year"])
        self.root = np.ascontiguousarray(stored["root"].values)
        """(day, site), NaN where missing"""
        self.values = np.ascontiguousarray(stored["values"].values)
        """(basis, mode) eigenvalues"""
        self.vectors = np.ascontiguousarray(stored["vectors"].values)
        """(basis, site, mode)"""
        self.loads = self.vectors.sum(axis=1) * (self.values > 0)
        """(basis, mode) a constant field of 1"""
        site, day = np.nonzero(np.diff(np.isnan(self.root.T), axis=1, prepend=False, append=False))
        self.gaps = np.column_stack([site[::2], day[::2], day[1::2]])
        """(gap, 3) site, first day and the day after the last, by site and then day"""
        self.pulls = self.vectors / np.where(self.values > 0, self.values, np.inf)[:, None]
        precision = np.einsum("bsm,bsm->bs", self.pulls, self.vectors)
        self.unexplained = stored["alone"].values / precision
        """(basis, site) the share of a site's variance that the other sites leave"""
        self.pulls *= self.unexplained[:, :, None]

    def rotated(self, missing: np.ndarray) -> np.ndarray:
        """The readings (day, mode), completed by `missing`, which runs by site and then day."""
        complete = self.root.copy()
        complete.T[np.isnan(self.root.T)] = missing
        return complete @ self.vectors[1]
