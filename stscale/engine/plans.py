"""A prediction before it is computed: its layout, and a task for each tile."""

import json
import math
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from stscale.data import schema
from stscale.data.regions import Region
from stscale.data.seasons import calendar
from stscale.data.sources import Given, open_sources
from stscale.engine.covariates import at_targets
from stscale.engine.fitting import Fit, whole_number
from stscale.engine.running import task
from stscale.engine.steps import shared
from stscale.engine.targets import Places, Targets, Tile
from stscale.engine.tiles import Recipe
from stscale.errors import InputError
from stscale.models.base import Model, Request, year_step
from stscale.products.base import Product
from stscale.products.summary import QUANTILES

DRAWS = 200
_TILE_PLACES = 4096
_TILE_BYTES = 256 * 2**20


def draws_of(model: Model, draws: int | None) -> int:
    """How many draws to ask of a model."""
    wanted = DRAWS if draws is None else whole_number("draws", draws, 2)
    return wanted if model.probabilistic else 1


@dataclass(frozen=True)
class Plan:
    """A prediction whose inputs have all been checked."""

    recipe: Recipe
    targets: Targets
    covariates: xr.Dataset
    """At the targets that are not masked, in order."""
    tile_size: int

    @classmethod
    def of(
        cls, model: Model, obs: xr.Dataset, targets: Places, products: tuple[Product, ...], *,
        covariates: Given | Iterable[Given] | None, region: "Region | None", max_distance: float | None,
        draws: int | None, as_monitor: bool, keep_draws: bool, seed: int, tile_size: int | None,
    ) -> "Plan":  # fmt: skip
        """See `predict`. No fit is needed yet, so a study can be refused before its fit is run."""
        if not model.probabilistic and (draws is not None or as_monitor or keep_draws):
            raise InputError(
                f"{model.name} has no draws or measurement error; leave those options out, or change model"
            )
        request = Request(draws_of(model, draws), whole_number("seed", seed, 0), as_monitor)
        recipe = Recipe.of(model, request, products, keep_draws, calendar(obs))
        size = _tile_size(recipe) if tile_size is None else whole_number("tile_size", tile_size, 1)
        places, days = Targets.of(targets, obs, region, max_distance), pd.DatetimeIndex(recipe.time_axis)
        return cls(
            recipe, places, at_targets(obs[list(model.needs(obs))], places, days, open_sources(covariates)), size
        )

    @property
    def tile_shape(self) -> tuple[int, ...]:
        return self.targets.tile_shape(self.tile_size)

    @cached_property
    def tiles(self) -> dict[tuple[int, ...], Tile]:
        """The tiles that are not wholly masked, by their index along each dimension."""
        return {
            tuple(span.start // side for span, side in zip(tile, self.tile_shape, strict=True)): tile
            for tile in self.targets.tiles(self.tile_size)
        }

    def tasks(self, fit: Fit) -> dict[tuple[int, ...], Delayed]:
        """For each of `tiles`, a task that gives its variables by name."""
        token = uuid.uuid4().hex
        years = [
            task(f"year-{token}-{year}", partial(shared, fit._results[year_step(year)]))
            for year in self.recipe.calendar
        ]
        wanted, tasks = self.targets.wanted, {}
        rows = np.cumsum(wanted).reshape(wanted.shape) - 1
        for number, (index, tile) in enumerate(self.tiles.items()):
            covariates = self.covariates.isel(site=rows[tile][wanted[tile]], missing_dims="ignore")
            run = partial(self.recipe.run, self.targets.lonlat[tile], covariates)
            tasks[index] = task(f"tile-{token}-{number}", run, *years)
        return tasks

    def blank(self, fit: Fit) -> xr.Dataset:
        """The result's layout, with nothing in it."""
        recipe, targets = self.recipe, self.targets
        mapping = {"grid_mapping": "crs"} if "crs" in targets.coordinates else {}
        arrays = {}
        for name, (sizes, attributes) in recipe.variables().items():
            chunks = (*sizes.values(), *self.tile_shape)
            blank = dask.array.full((*sizes.values(), *targets.shape), np.nan, dtype=np.float32, chunks=chunks)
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
        attributes = {"model": recipe.model.name, "seed": recipe.request.seed, "settings": json.dumps(settings)}
        dataset = dataset.assign_coords({dim: (dim, *axis) for dim, axis in axes.items() if dim in dataset.dims})
        return dataset.assign_attrs(schema.CONVENTIONS | attributes)


def _tile_size(recipe: Recipe) -> int:
    """As many places as keep a task's outputs and running reductions within bounds."""
    values = sum(math.prod(variable.sizes.values()) for variable in recipe.variables().values())
    values += len(recipe.years) * (len(recipe.calendar) + 4) * recipe.request.draws
    return int(np.clip(_TILE_BYTES // (4 * values), 16, _TILE_PLACES))
