"""Prediction as a graph with a task for each tile, left lazy or written to a store."""

import itertools
import json
import math
import operator
import shutil
import uuid
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
import zarr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from zarr.codecs import Crc32cCodec, ZstdCodec

from stscale.data import schema
from stscale.data.regions import Region
from stscale.data.seasons import calendar
from stscale.engine import exports, stores
from stscale.engine.fitting import Fit, whole_number
from stscale.engine.running import compute, literal, task
from stscale.engine.stores import Output
from stscale.engine.targets import Places, Targets, Tile
from stscale.engine.tiles import Recipe
from stscale.errors import InputError
from stscale.models.base import Model, Request, year_step
from stscale.products.base import Product
from stscale.products.summary import QUANTILES

DRAWS = 200
_TILE_PLACES = 4096
_TILE_BYTES = 256 * 2**20
_TIME_CHUNK = 128
_DONE = "tiles_done"


def draws_of(model: Model, draws: int | None) -> int:
    """How many draws to ask of a model."""
    wanted = DRAWS if draws is None else whole_number("draws", draws, 2)
    return wanted if model.probabilistic else 1


@dataclass(frozen=True)
class Plan:
    """A prediction whose inputs have all been checked."""

    recipe: Recipe
    targets: Targets
    tile_size: int

    @classmethod
    def of(
        cls, model: Model, obs: xr.Dataset, targets: Places, products: tuple[Product, ...], *,
        region: "Region | None", max_distance: float | None, draws: int | None, as_monitor: bool,
        keep_draws: bool, seed: int, tile_size: int | None,
    ) -> "Plan":  # fmt: skip
        """See `predict`. No fit is needed yet, so a study can be refused before its fit is run."""
        if not model.probabilistic and (draws is not None or as_monitor or keep_draws):
            raise InputError(
                f"{model.name} has no draws or measurement error; leave those options out, or change model"
            )
        request = Request(draws_of(model, draws), whole_number("seed", seed, 0), as_monitor)
        recipe = Recipe.of(model, request, products, keep_draws, calendar(obs))
        size = _tile_size(recipe) if tile_size is None else whole_number("tile_size", tile_size, 1)
        return cls(recipe, Targets.of(targets, obs, region, max_distance), size)

    def save(self, fit: Fit, output: Output, progress: bool) -> xr.Dataset:
        """Compute the prediction into a store or a file, and open it."""
        write = partial(self._write, fit, "Predicting" if progress else None)
        return write(output) if output.path.suffix == ".zarr" else exports.through_zarr(output, write)

    def lazy(self, fit: Fit) -> xr.Dataset:
        """Dask arrays with a chunk for each tile."""
        tasks = self._tasks(fit, self.targets.tiles(self.tile_size))
        shape = self.targets.tile_shape(self.tile_size)
        by_index = {_index(tile, shape): each for tile, each in tasks}
        dataset = self._blank(fit)
        for name, blank in dataset.data_vars.items():
            key, layer = f"{name}-{uuid.uuid4().hex}", {}
            chunks = blank.data.chunks
            for index in itertools.product(*(range(len(axis)) for axis in chunks)):
                if index[-len(shape) :] in by_index:
                    layer[key, *index] = (operator.getitem, by_index[index[-len(shape) :]].key, name)
                else:
                    size = [axis[i] for axis, i in zip(chunks, index, strict=True)]
                    layer[key, *index] = (partial(np.full, size, np.nan, np.float32),)
            graph = HighLevelGraph.from_collections(key, layer, list(by_index.values()))
            dataset[name] = blank.copy(data=dask.array.Array(graph, key, chunks, meta=blank.data._meta))
        return dataset

    def _write(self, fit: Fit, label: str | None, output: Output) -> xr.Dataset:
        """Compute the tiles that the store lacks. Each task writes its own chunks and then its own mark."""
        blank, shape = self._blank(fit), self.targets.tile_shape(self.tile_size)
        digest = stores.digest_of(
            fit._digest, blank.attrs, self.targets.coordinates, self.targets.lonlat, shape
        )
        if not output.claim("prediction", digest, {}):
            if not (output.path / _DONE / "zarr.json").exists():
                self._lay_out(blank, output.path)
            done = zarr.open_array(output.path / _DONE, mode="r")[...]
            tiles = [tile for tile in self.targets.tiles(self.tile_size) if not done[_index(tile, shape)]]  # type: ignore[index]
            tasks = self._tasks(fit, tiles)
            save = partial(_save, output.path, shape)
            compute([task(f"save-{each.key}", partial(save, tile), each) for tile, each in tasks], label)
            shutil.rmtree(output.path / _DONE)
            stores.finish(output.path, consolidate=True)
        return stores.without_stamp(stores.open_group(output.path, chunks={}))

    def _tasks(self, fit: Fit, tiles: list[Tile]) -> list[tuple[Tile, Delayed]]:
        token = uuid.uuid4().hex
        years = [
            literal(f"year-{token}-{year}", fit._results[year_step(year)]) for year in self.recipe.calendar
        ]
        return [
            (
                tile,
                task(f"tile-{token}-{number}", partial(self.recipe.run, self.targets.lonlat[tile]), *years),
            )
            for number, tile in enumerate(tiles)
        ]

    def _blank(self, fit: Fit) -> xr.Dataset:
        """The result's layout, with nothing in it."""
        recipe, targets = self.recipe, self.targets
        mapping = {"grid_mapping": "crs"} if "crs" in targets.coordinates else {}
        arrays = {}
        for name, (sizes, attributes) in recipe.variables().items():
            chunks = (*sizes.values(), *targets.tile_shape(self.tile_size))
            blank = dask.array.full(
                (*sizes.values(), *targets.shape), np.nan, dtype=np.float32, chunks=chunks
            )
            arrays[name] = ((*sizes, *targets.dims), blank, attributes | mapping)
        dataset = targets.coordinates.assign(arrays)
        axes = {
            "time": (recipe.time_axis, schema.TIME),
            "year": (recipe.year_axis, {"long_name": "calendar year, or the last of a design value's three"}),
            "quantile": (list(QUANTILES), {"long_name": "probability below the quantile", "units": "1"}),
            "draw": (np.arange(recipe.request.draws), {"long_name": "predictive draw"}),
        }
        settings = {
            "products": {product.name: product.model_dump() for product in recipe.products},
            "draws": recipe.request.draws,
            "as_monitor": recipe.request.as_monitor,
            "keep_draws": recipe.keep_draws,
            "model": recipe.model.model_dump(),
            "fit_seed": fit.seed,
        }
        attributes = {
            "model": recipe.model.name,
            "seed": recipe.request.seed,
            "settings": json.dumps(settings),
        }
        dataset = dataset.assign_coords(
            {dim: (dim, *axis) for dim, axis in axes.items() if dim in dataset.dims}
        )
        return dataset.assign_attrs(schema.CONVENTIONS | attributes)

    def _lay_out(self, blank: xr.Dataset, path: Path) -> None:
        """Stored chunks never span tiles, and are cut finer than a tile in time, quantile and draw."""
        finer = {"time": _TIME_CHUNK, "quantile": 1, "draw": 16}
        blank = blank.assign(
            {
                name: array.chunk({dim: finer[dim] for dim in array.dims if dim in finer})
                for name, array in blank.data_vars.items()
            }
        )
        encoding = {"compressors": (ZstdCodec(level=1), Crc32cCodec()), "fill_value": np.nan}
        stores.write(blank, path, dict.fromkeys(map(str, blank.data_vars), encoding))
        counts = list(map(math.ceil, np.divide(self.targets.shape, self.targets.tile_shape(self.tile_size))))
        zarr.create_array(
            path / _DONE,
            shape=counts,
            chunks=[1] * len(counts),
            dtype="u1",
            dimension_names=[f"tile_{dim}" for dim in self.targets.dims],
        )


def _tile_size(recipe: Recipe) -> int:
    """As many places as keep a task's outputs and running reductions within bounds."""
    values = sum(math.prod(variable.sizes.values()) for variable in recipe.variables().values())
    values += len(recipe.years) * (len(recipe.calendar) + 4) * recipe.request.draws
    return int(np.clip(_TILE_BYTES // (4 * values), 16, _TILE_PLACES))


def _index(tile: Tile, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(span.start // side for span, side in zip(tile, shape, strict=True))


def _save(path: Path, shape: tuple[int, ...], tile: Tile, values: dict[str, np.ndarray]) -> None:
    for name, array in values.items():
        zarr.open_array(path / name, mode="r+")[..., *tile] = array
    zarr.open_array(path / _DONE, mode="r+")[_index(tile, shape)] = 1
