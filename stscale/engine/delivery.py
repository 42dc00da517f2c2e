"""A planned prediction as lazy arrays, or computed into a store that resumes tile by tile."""

import shutil
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr

from stscale.engine import exports, stores
from stscale.engine.fitting import Fit
from stscale.engine.plans import Plan
from stscale.engine.running import compute, task
from stscale.engine.stores import Output
from stscale.engine.targets import Tile

_STORED_CHUNKS = {"time": 128, "quantile": 1, "draw": 16}
_DONE = "tiles_done"


def as_lazy(plan: Plan, fit: Fit) -> xr.Dataset:
    """Dask arrays with a chunk for each tile."""
    tasks, dataset = plan.tasks(fit), plan.blank(fit)
    for name, blank in dataset.data_vars.items():
        pieces = np.empty(blank.data.numblocks[-len(plan.tile_shape) :], object)
        for index in np.ndindex(pieces.shape):
            piece = blank.data.blocks[(0,) * (blank.ndim - len(index)) + index]
            if index in tasks:
                piece = dask.array.from_delayed(dask.delayed(getitem)(tasks[index], name), piece.shape, piece.dtype)
            pieces[index] = piece
        dataset[name] = blank.copy(data=dask.array.block(pieces.tolist()))
    return dataset


def save(plan: Plan, fit: Fit, output: Output, progress: bool) -> xr.Dataset:
    """Compute the prediction into a store or a file, and open it."""
    write = partial(_write, plan, fit, "Predicting" if progress else None)
    return write(output) if output.path.suffix == ".zarr" else exports.through_zarr(output, write)


def _write(plan: Plan, fit: Fit, label: str | None, output: Output) -> xr.Dataset:
    """Compute the tiles that the store lacks. Each task writes its own chunks and then its own mark."""
    blank, path = plan.blank(fit), output.path
    where = (plan.targets.coordinates, plan.targets.lonlat, plan.covariates, plan.tile_shape)
    digest = stores.digest_of(fit._digest, blank.attrs, *where)
    if not output.claim("prediction", digest, {}):
        if not (path / _DONE / "zarr.json").exists():
            _lay_out(blank, path)
            shape = (np.max(list(plan.tiles), axis=0) + 1).tolist()
            names = [f"tile_{dim}" for dim in plan.targets.dims]
            zarr.create_array(path / _DONE, shape=shape, chunks=(1,) * len(shape), dtype="u1", dimension_names=names)
        done = np.asarray(zarr.open_array(path / _DONE, mode="r"))
        tasks = [
            task(f"save-{values.key}", partial(_save_tile, path, index, plan.tiles[index]), values)
            for index, values in plan.tasks(fit).items()
            if not done[index]
        ]
        compute(tasks, label)
        shutil.rmtree(path / _DONE)
        stores.finish(path, consolidate=True)
    return stores.without_stamp(stores.open_group(path, chunks={}))


def _lay_out(blank: xr.Dataset, path: Path) -> None:
    """Stored chunks never span tiles, and are cut finer than a tile along the other dimensions."""
    finer = {
        name: array.chunk({dim: size for dim, size in _STORED_CHUNKS.items() if dim in array.dims})
        for name, array in blank.data_vars.items()
    }
    stores.write(blank.assign(finer), path)


def _save_tile(path: Path, index: tuple[int, ...], tile: Tile, values: dict[str, np.ndarray]) -> None:
    where: Any = (..., *tile)
    for name, array in values.items():
        zarr.open_array(path / name, mode="r+")[where] = array
    zarr.open_array(path / _DONE, mode="r+")[index] = 1
