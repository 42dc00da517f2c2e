"""The places that one task predicts at."""

import numpy as np
import xarray as xr

from stscale.kernels.random import location_keys
from stscale.spatial.covariance import Covariance
from stscale.spatial.kriging import NEIGHBOURS, Candidates, Kriging
from stscale.spatial.sphere import cartesian


class Locations:
    """Targets from (lon, lat) rows. They remember their kriging weights while the sites stay the same.

    `covariates` are those that the model asks for, over `site` or over `time` and `site`.
    """

    def __init__(self, lonlat: np.ndarray, covariates: xr.Dataset | None = None) -> None:
        self.covariates = xr.Dataset() if covariates is None else covariates
        self.position, self.keys = cartesian(lonlat), location_keys(lonlat)
        self._sites = np.empty((0, 3))
        self._solved: dict[tuple[Covariance, int], Kriging] = {}

    def __len__(self) -> int:
        return len(self.position)

    def candidates(self, sites: np.ndarray) -> Candidates:
        """Those of `sites`, in Cartesian km, that are worth considering for each target."""
        if not np.array_equal(sites, self._sites):
            self._sites, self._candidates, self._solved = sites, Candidates.find(sites, self.position), {}
        return self._candidates

    def kriging(self, sites: np.ndarray, covariance: Covariance, neighbours: int = NEIGHBOURS) -> Kriging:
        """Weights from `sites`, in Cartesian km, to these targets."""
        candidates = self.candidates(sites)
        if (covariance, neighbours) not in self._solved:
            self._solved[covariance, neighbours] = Kriging.solve(candidates, covariance, neighbours)
        return self._solved[covariance, neighbours]
