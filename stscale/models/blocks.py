"""The parts from which a model builds blocks of draws, shaped (target, day, draw)."""

import numpy as np
import xarray as xr

from stscale.kernels.random import fill_normals, location_keys, stream
from stscale.kernels.sparse import add_weighted, aligned_rows
from stscale.spatial.kriging import Kriging

_BLOCK_VALUES = 200_000
_READ_SITES = 64


def spans(start: int, stop: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


class Workspace:
    """One reused block, small enough to stay in the processor's cache through all its passes."""

    days = 16

    def __init__(self, draws: int) -> None:
        self.draws = draws
        self.targets = max(16, _BLOCK_VALUES // (self.days * draws))
        self._memory = aligned_rows(1, self.targets * self.days * draws)[0]

    def block(self, targets: slice, days: slice) -> np.ndarray:
        """Uninitialised memory for these targets and days."""
        shape = (targets.stop - targets.start, days.stop - days.start, self.draws)
        return self._memory[: shape[0] * shape[1] * shape[2]].reshape(shape)


class Noise:
    """Normals that depend only on the seed, their purpose, the place, the date and the draw."""

    def __init__(self, seed: int, lonlat: np.ndarray, first_day: int) -> None:
        self._seed, self._places, self._first_day = seed, location_keys(lonlat), first_day
        self._ones = np.ones(len(lonlat), np.float32)

    def fill(
        self, block: np.ndarray, purpose: str, targets: slice, days: slice, draw_sd: np.ndarray,
        target_sd: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        """Fill and return a block, with SD `draw_sd` (draw) times `target_sd` (all targets)."""
        sd = self._ones if target_sd is None else target_sd
        key = stream(self._seed, "predict", purpose)
        fill_normals(block, key, self._places[targets], self._first_day + days.start, 0, sd[targets], draw_sd)
        return block


class SiteDraws:
    """Draws of a field at just the sites that a kriging uses, laid out for the sparse sum."""

    def __init__(self, stored: xr.Variable, kriging: Kriging, draws: int) -> None:
        """`stored` is (site, draw) or (site, day, draw). Its draws are cut short or repeated to make `draws`."""
        days, kept = stored.shape[1] if stored.ndim == 3 else 1, stored.shape[-1]
        self._kriging, self._rows = kriging, aligned_rows(len(kriging.sites), days * draws)
        rows = self._rows[:, : days * draws].reshape(len(self._rows), days, draws, copy=False)
        # Runs of whole chunks are far quicker to read than scattered rows.
        run = stored.encoding.get("chunks", (_READ_SITES,))[0]
        for start in np.unique(kriging.sites // run) * run:
            values = stored[start : start + run].values.reshape(-1, days, kept)
            for row in range(*np.searchsorted(kriging.sites, [start, start + run])):
                for span in spans(0, draws, kept):
                    rows[row, :, span] = values[kriging.sites[row] - start, :, : span.stop - span.start]

    def add_kriged(self, block: np.ndarray, targets: slice, first_day: int) -> None:
        """Add the kriged field, from `first_day` on, to a block."""
        index, weights = self._kriging.index[targets], self._kriging.weights[targets]
        add_weighted(block.reshape(len(block), -1), index, weights, self._rows, first_day * block.shape[2])
