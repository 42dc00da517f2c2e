"""A planned prediction, computed into a store that resumes where it stopped."""

import math
import shutil
import uuid
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.delayed import Delayed

from stscale.engine import exports, stores
from stscale.engine.fitting import Fit
from stscale.engine.plans import Plan
from stscale.engine.recipes import Recipe
from stscale.engine.running import compute, task
from stscale.engine.stores import Output
from stscale.errors import InputError
from stscale.models.blocks import spans

_STORED_CHUNKS = {"time": 128, "quantile": 1}
_SUMMARY_VALUES = 16 * 2**20
_DONE = "parts_done"


def save(plan: Plan, fit: Fit, output: Output, progress: bool) -> xr.Dataset:
    """Compute the prediction into a store or a file, and open it."""
    check_room(plan, output)
    write = partial(_write, plan, fit, "Predicting" if progress else None)
    return write(output) if output.path.suffix == ".zarr" else exports.through_zarr(output, write)


def check_room(plan: Plan, output: Output) -> None:
    """Refuse to keep more draws than the disk holds. Draws are noise, and barely compress."""
    if plan.recipe.keep_draws:
        values = sum(math.prod(variable.sizes.values()) for variable in plan.recipe.variables().values())
        # A file is made from a store, so both are on disk at once. Text takes some 10 bytes a value.
        needed = values * int(plan.targets.wanted.sum()) * {".zarr": 4, ".nc": 8}.get(output.path.suffix, 14)
        path = output.path if output.path.suffix == ".zarr" else exports.scratch_of(output).path
        free = shutil.disk_usage(next(folder for folder in path.parents if folder.exists())).free
        free += sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
        if needed > free:
            raise InputError(
                f"keeping {plan.recipe.request.draws:,} draws takes about {needed / 1e9:,.1f} GB, and the disk of "
                f"{output.path} has {free / 1e9:,.1f} GB free; ask for fewer draws, targets or years"
            )


def _write(plan: Plan, fit: Fit, label: str | None, output: Output) -> xr.Dataset:
    """Compute the parts that the store lacks: tiles, and blocks of draws. Each writes its chunks and then its mark."""
    blank, path, token = plan.blank(fit), output.path, uuid.uuid4().hex
    layout = {name: (array.shape, array.data.chunksize) for name, array in blank.data_vars.items()}
    where = [xr.Dataset(coords=blank.coords), plan.targets.lonlat, plan.covariates, layout]
    if plan.future:
        where.append(plan.future.obs)
    if plan.areas:
        where += [
            array
            for each in plan.areas.shares.values()
            for matrix in vars(each).values()
            for array in (matrix.data, matrix.indices)
        ]
    if not output.claim("prediction", stores.digest_of(fit._digest, blank.attrs, *where), {}):
        parts = _parts(plan, plan.years(fit, token), path, token)
        if not (path / _DONE / "zarr.json").exists():
            _lay_out(blank, path)
            zarr.create_array(path / _DONE, shape=(len(parts),), chunks=(1,), dtype="u1", dimension_names=["part"])
        done = np.asarray(zarr.open_array(path / _DONE, mode="r"))
        waiting = {number: saves for number, saves in enumerate(parts) if not done[number]}
        compute(
            [task(f"mark-{token}-{number}", partial(_mark, path, number), *saves) for number, saves in waiting.items()],
            label,
        )
        if plan.ensemble and plan.recipe.summarised:
            compute(_summaries(plan.recipe, blank, path, token), label and "Summarising")
        shutil.rmtree(path / _DONE)
        stores.finish(path, consolidate=True)
    return stores.without_stamp(stores.open_group(path, chunks={}))


def _parts(plan: Plan, years: list[Delayed], path: Path, token: str) -> list[list[Delayed]]:
    """For each part, the tasks that save it."""

    def saving(where: Any, values: Delayed) -> Delayed:
        return task(f"save-{values.key}", partial(_save, path, where), values)

    parts = []
    if tiling := plan.tiling:
        parts += [[saving((..., *tiling.tiles[index]), values)] for index, values in tiling.tasks(years, token).items()]
    if ensemble := plan.ensemble:
        for draws, pieces in zip(ensemble.blocks, ensemble.tasks(years, token), strict=True):
            parts.append([saving((draws, piece.steps), piece.task) for piece in pieces])
    return parts


def _summaries(recipe: Recipe, blank: xr.Dataset, path: Path, token: str) -> list[Delayed]:
    """Tasks that summarise stored draws, a few days or years each."""
    return [
        task(f"summary-{token}-{name}-{steps.start}", partial(_summarise, recipe, path, str(name), steps))
        for name, array in blank.data_vars.items()
        if "draw" in array.dims
        for steps in spans(0, array.shape[1], max(1, _SUMMARY_VALUES * array.shape[1] // array.size))
    ]


def _summarise(recipe: Recipe, path: Path, name: str, steps: slice) -> None:
    draws = np.moveaxis(np.asarray(zarr.open_array(path / name, mode="r")[:, steps]), 0, -1)
    where = (..., steps, *[slice(None)] * (draws.ndim - 2))
    _save(path, where, dict(recipe.summaries(recipe.variables()[name].item, np.ascontiguousarray(draws))))


def _lay_out(blank: xr.Dataset, path: Path) -> None:
    """Stored chunks never span parts, and are cut finer than a tile along the other dimensions."""
    finer = {
        name: array.chunk(
            {dim: min(size, array.chunksizes[dim][0]) for dim, size in _STORED_CHUNKS.items() if dim in array.dims}
        )
        for name, array in blank.data_vars.items()
    }
    stores.write(blank.assign(finer), path)


def _save(path: Path, where: Any, values: dict[str, np.ndarray]) -> None:
    for name, array in values.items():
        zarr.open_array(path / name, mode="r+")[where] = array


def _mark(path: Path, number: int, *saved: None) -> None:
    zarr.open_array(path / _DONE, mode="r+")[number] = 1
