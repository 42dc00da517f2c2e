"""The places that one task predicts at."""

import numpy as np

from stscale.kernels.random import location_keys
from stscale.spatial.covariance import Covariance
from stscale.spatial.kriging import NEIGHBOURS, Candidates, Kriging
from stscale.spatial.sphere import cartesian


class Locations:
    """Targets from (lon, lat) rows. They remember their kriging weights while the sites stay the same."""

    def __init__(self, lonlat: np.ndarray) -> None:
        self.position, self.keys = cartesian(lonlat), location_keys(lonlat)
        self._sites = np.empty((0, 3))
        self._solved: dict[tuple[Covariance, int], Kriging] = {}

    def __len__(self) -> int:
        return len(self.position)

    def kriging(self, sites: np.ndarray, covariance: Covariance, neighbours: int = NEIGHBOURS) -> Kriging:
        """Weights from `sites`, in Cartesian km, to these targets."""
        if not np.array_equal(sites, self._sites):
            self._sites, self._candidates, self._solved = sites, Candidates.find(sites, self.position), {}
        if (covariance, neighbours) not in self._solved:
            self._solved[covariance, neighbours] = Kriging.solve(self._candidates, covariance, neighbours)
        return self._solved[covariance, neighbours]
