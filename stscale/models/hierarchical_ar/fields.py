"""From the chains' snapshots to draws of one year's field at the sites, as prediction needs them."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from stscale.kernels.random import normals, stream
from stscale.models.blocks import split_draws
from stscale.models.hierarchical_ar.basis import Basis
from stscale.models.hierarchical_ar.chain import PARAMETERS, restore, state_names
from stscale.models.hierarchical_ar.sampler import Shared
from stscale.spatial.covariance import Matern


def draw_fields(stored: xr.Dataset, *blocks: xr.Dataset, chains: int, seed: int) -> xr.Dataset:
    """`stored` is the year's basis. Blocks come by chain, then in order.

    A snapshot holds only the imputed readings and the first day, so the other days are drawn afresh from
    their exact conditional. Consecutive draws come from different chains, so that any first few mix them.
    Sites that reported only in the pool's other years get draws too: then one set of kriging weights
    serves every year.
    """
    basis = Basis(stored)
    loaded = [block[["point", *state_names(basis.year)]].compute() for block in blocks]
    snapshots = [(block, state) for block in loaded for state in range(block.sizes["state"] - 1)]
    order = np.arange(len(snapshots)).reshape(chains, -1).T.ravel()
    initial, later = (_Spread(stored, basis, which) for which in (0, 1))
    days, sites = len(basis.root), stored.sizes["pool_site"]
    first = np.empty((sites, len(order)), np.float32)
    innovation = np.empty((sites, len(order), days - 1), np.float32)
    scalars = np.empty((len(PARAMETERS), len(order)))
    for draw, (block, state) in enumerate(snapshots[i] for i in order):
        year, shared = restore(basis, block, state), Shared.at(block["point"].values[state])
        keys = [stream(seed, "field", basis.year, draw, part) for part in range(3)]
        year.look_ahead(shared)
        year.draw_later_days(shared, keys[0])
        departure = (basis.vectors[1] @ year.first - year.mu) @ basis.vectors[0]
        first[:, draw] = initial(departure[None], year.sigma2_year, keys[1])[:, 0]
        innovation[:, draw] = later(year.innovations[1:], shared.sigma2_eta, keys[2])
        scalars[:, draw] = *shared, year.xi, year.mu, year.sigma2_year
    return xr.Dataset(
        {
            "position": (("site", "xyz"), stored["position"].values),
            **split_draws("first", first[:, None]),
            **split_draws("innovation", innovation.swapaxes(1, 2)),
            **{name: float(stored[name]) for name in ("decay", "initial_decay")},
            **{name: ("draw", values) for name, values in zip(PARAMETERS, scalars, strict=True)},
        },
        {"time": stored["time"].values},
    )


class _Spread:
    """Takes fields from the modes of one basis to all the pool's sites, by conditional simulation."""

    def __init__(self, stored: xr.Dataset, basis: Basis, which: int) -> None:
        position, present = stored["position"].values, stored["present"].values
        values, vectors = basis.values[which], basis.vectors[which]
        correlation = Matern(float(stored["decay" if which else "initial_decay"]))
        shared = correlation(cdist(position[~present], position[present])) @ vectors
        weights = shared / np.where(values > 0, values, np.inf)
        left = correlation(cdist(position[~present], position[~present])) - weights @ shared.T
        variances, axes = np.linalg.eigh(left)
        self._matrix = np.zeros((len(position), len(position)), np.float32)
        self._matrix[present, : len(values)] = vectors
        # A twin of a site has no variance left, which rounding can make slightly negative.
        self._matrix[~present] = np.hstack([weights, axes * np.sqrt(np.maximum(variances, 0)) @ axes.T])

    def __call__(self, modes: np.ndarray, variance: float, key: np.uint64) -> np.ndarray:
        """From (day, mode) to (site, day)."""
        fresh = normals(key, len(modes), len(self._matrix) - modes.shape[1]) * variance**0.5
        return self._matrix @ np.hstack([modes, fresh], dtype=np.float32).T
