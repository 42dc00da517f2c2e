"""The monitors of a fit, in the order that all its steps share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from stscale.data.schema import lonlat
from stscale.data.seasons import calendar, reporting
from stscale.models.multiscale.likelihood import GROUP
from stscale.spatial.sphere import cartesian, clusters


@dataclass(frozen=True)
class Network:
    """Every site with a reading in any year."""

    sites: np.ndarray
    """(site) positions in the observations"""
    position: np.ndarray
    """(site, 3) Cartesian km"""

    @classmethod
    def of(cls, obs: xr.Dataset) -> "Network":
        sites = np.flatnonzero(reporting(obs, list(calendar(obs))))
        return cls(sites, cartesian(lonlat(obs)[sites]))

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def km(self) -> np.ndarray:
        return cdist(self.position, self.position)

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """Compact groups of sites, which likelihoods treat as independent."""
        return clusters(self.position, GROUP)


def overlap(group: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the sites of `group` that reported in a year stand: in the group, and among those `present`."""
    return np.flatnonzero(present[group]), (np.cumsum(present) - 1)[group[present[group]]]
