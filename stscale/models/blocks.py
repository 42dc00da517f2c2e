"""The parts from which a model builds blocks of draws, shaped (target, day, draw)."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stscale.kernels.random import fill_normals, stream
from stscale.kernels.series import unpack
from stscale.kernels.sparse import add_weighted, aligned_rows
from stscale.models.base import Block
from stscale.spatial.covariance import Covariance
from stscale.spatial.locations import Locations

_BLOCK_DAYS = 16
_BLOCK_VALUES = 200_000
_DEPARTURE_NEIGHBOURS = 12


def spans(start: int, stop: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size`."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def blank_blocks(targets: int, days: range, draws: int) -> Iterator[Block]:
    """Blocks to fill, in order of days. They share one piece of memory, small enough to stay in cache."""
    width = max(16, _BLOCK_VALUES // (_BLOCK_DAYS * draws))
    memory = aligned_rows(1, width * _BLOCK_DAYS * draws)[0]
    for when in spans(days.start, days.stop, _BLOCK_DAYS):
        for where in spans(0, targets, width):
            shape = (where.stop - where.start, when.stop - when.start, draws)
            yield Block(where, when, memory[: shape[0] * shape[1] * draws].reshape(shape))


class Noise:
    """Normals that depend only on the seed, their purpose, the place, the date and the draw."""

    def __init__(self, seed: int, purpose: str, locations: Locations, first_day: int) -> None:
        self._key, self._places, self._first_day = stream(seed, "predict", purpose), locations.keys, first_day
        self._ones = np.ones(len(locations), np.float32)

    def fill(self, block: Block, draw_sd: np.ndarray, target_sd: np.ndarray | None = None) -> None:
        """Fill a block, with SD `draw_sd` (draw) times `target_sd` (all targets)."""
        places, first = self._places[block.targets], self._first_day + block.days.start
        sd = self._ones if target_sd is None else target_sd
        fill_normals(block.ozone, self._key, places, first, 0, sd[block.targets], draw_sd)

    def add(self, block: Block, draw_sd: np.ndarray, target_sd: np.ndarray | None = None) -> None:
        """Add to a block what `fill` would put in it."""
        noise = block._replace(ozone=np.empty_like(block.ozone))
        self.fill(noise, draw_sd, target_sd)
        np.add(block.ozone, noise.ozone, out=block.ozone)


def split_draws(name: str, draws: np.ndarray) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """Store draws (site, day, draw) of a field for `KrigedField`: their mean, and departures from it.

    A departure takes one byte, in steps of 1/127 of that site and day's largest. Rounding adds less than
    0.01% to the variance.
    """
    mean, step = np.empty((2, *draws.shape[:2]), np.float32)
    departure = np.empty(draws.shape, np.int8)
    for site, values in enumerate(draws):
        mean[site] = values.mean(axis=1)
        centred = values - mean[site, :, None]
        step[site] = np.maximum(np.abs(centred).max(axis=1) / 127, np.finfo(np.float32).tiny)
        departure[site] = np.rint(centred / step[site, :, None])
    dims = ("site", f"{name}_day", "draw")
    return {f"{name}_mean": (dims[:2], mean), f"{name}_step": (dims[:2], step), f"{name}_departure": (dims, departure)}


class KrigedField:
    """Draws of a field at the sites, kriged to the targets.

    The mean of the draws is kriged once, from many sites. Each draw's departure from it is small and
    local, so a few sites carry it: that sum is the one made for every draw.
    """

    def __init__(
        self, year: xr.Dataset, name: str, covariance: Covariance, locations: Locations, draws: int, first_day: int
    ) -> None:
        """`year` has `position` and the variables of `split_draws`, which are cut or repeated to `draws`."""
        sites = year["position"].values
        exact = locations.kriging(sites, covariance)
        self.sd = exact.sd
        """(target) the SD that kriging leaves"""
        self._mean = exact.apply(year[f"{name}_mean"].values)
        self._rough, self._first_day = locations.kriging(sites, covariance, _DEPARTURE_NEIGHBOURS), first_day
        self._rows = _read_rows(
            year[f"{name}_departure"].variable, year[f"{name}_step"].values, self._rough.sites, draws
        )

    def mean(self, block: Block) -> np.ndarray:
        """The kriged mean on a block's targets and days. Callers add it within a pass of their own."""
        return self._mean[block.targets, block.days.start - self._first_day : block.days.stop - self._first_day]

    def add_departures(self, block: Block) -> None:
        """Add each draw's kriged departure from the mean to a block."""
        index, weights = self._rough.index[block.targets], self._rough.weights[block.targets]
        first = (block.days.start - self._first_day) * block.ozone.shape[2]
        add_weighted(block.ozone.reshape(len(index), -1), index, weights, self._rows, first)


def _read_rows(stored: xr.Variable, step: np.ndarray, sites: np.ndarray, draws: int) -> np.ndarray:
    """Some sites of (site, day, draw), as rows for `add_weighted`."""
    days = stored.shape[1]
    memory = aligned_rows(len(sites), days * draws)
    # Whole chunks are far quicker to read than scattered rows.
    run = stored.encoding.get("chunks", stored.shape)[0]
    for start in np.unique(sites // run) * run:
        values = np.ascontiguousarray(stored[start : start + run].values)
        for row in range(*np.searchsorted(sites, [start, start + run])):
            unpack(values[sites[row] - start], step[sites[row]], memory[row, : days * draws].reshape(days, draws))
    return memory
