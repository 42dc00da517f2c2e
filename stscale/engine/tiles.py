"""One tile of a prediction: a model's blocks of draws, reduced to products as they come."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stscale.data.seasons import Calendar
from stscale.engine.steps import Result, opened
from stscale.models.base import Model, Request
from stscale.products.base import Annual, Product
from stscale.products.summary import QUANTILES, summarise
from stscale.spatial.locations import Locations
from stscale.spatial.sphere import cartesian, compact_order

_STATISTICS = {"mean": "mean", "sd": "standard deviation", "quantile": "quantiles", "draws": "draws"}


class Variable(NamedTuple):
    """An output, without its dimensions in space."""

    sizes: dict[str, int]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """All that a tile's task needs, besides its places and the fit's years."""

    model: Model
    request: Request
    products: tuple[Product, ...]
    keep_draws: bool
    calendar: Calendar
    years: dict[str, list[int]]
    """The years in which each annual product has a value."""

    @classmethod
    def of(
        cls, model: Model, request: Request, products: tuple[Product, ...], keep_draws: bool, calendar: Calendar
    ) -> "Recipe":
        """A recipe, if the seasons allow every product."""
        years = {product.name: product.years(calendar) for product in products if isinstance(product, Annual)}
        return cls(model, request, products, keep_draws, calendar, years)

    @property
    def year_axis(self) -> list[int]:
        return sorted({year for years in self.years.values() for year in years})

    @property
    def time_axis(self) -> np.ndarray:
        return np.concatenate(list(self.calendar.values()))

    def variables(self) -> dict[str, Variable]:
        """The outputs, by name."""
        leading: dict[str, dict[str, int]] = {"mean": {}}
        if self.model.probabilistic:
            leading |= {"sd": {}, "quantile": {"quantile": len(QUANTILES)}}
        if self.keep_draws:
            leading["draws"] = {"draw": self.request.draws}
        result = {}
        for product in self.products:
            axis = {"year": len(self.year_axis)} if isinstance(product, Annual) else {"time": len(self.time_axis)}
            about = product.attributes()
            for statistic, sizes in leading.items():
                long_name = f"{about['long_name']}: {_STATISTICS[statistic]}"
                result[f"{product.variable}_{statistic}"] = Variable(sizes | axis, about | {"long_name": long_name})
            for event, meaning in self._events(product).items():
                result[event] = Variable(axis, {"long_name": meaning, "units": "1"})
        return result

    def run(self, lonlat: np.ndarray, covariates: xr.Dataset, *results: Result) -> dict[str, np.ndarray]:
        """Every variable on one tile.

        `lonlat` is (..., 2), NaN where masked. `covariates` are at the other places. `results` follow the calendar.
        """
        flat = lonlat.reshape(-1, 2)
        cells = np.flatnonzero(np.isfinite(flat[:, 0]))
        order = compact_order(cartesian(flat[cells]))  # neighbours in a block share their sites
        cells = cells[order]
        locations = Locations(flat[cells], covariates.isel(site=order, missing_dims="ignore"))
        out = {
            name: np.full((*variable.sizes.values(), len(flat)), np.nan, np.float32)
            for name, variable in self.variables().items()
        }
        annual = [product for product in self.products if isinstance(product, Annual)]
        daily = [product for product in self.products if not isinstance(product, Annual)]
        seasons: dict[str, dict[int, np.ndarray]] = {product.name: {} for product in annual}
        first_day = 0
        for (year, days), result in zip(self.calendar.items(), results, strict=True):
            reductions = {product.name: product.reduction(len(cells), self.request.draws) for product in annual}
            for block in self.model.predict(opened(result), locations, self.request):
                for reduction in reductions.values():
                    reduction.add(block.targets, block.ozone)
                for product in daily:
                    times = slice(first_day + block.days.start, first_day + block.days.stop)
                    for name, values in self._summaries(product, block.ozone):
                        out[name][..., times, cells[block.targets]] = values.swapaxes(-1, -2)
            first_day += len(days)
            for product in annual:
                seasons[product.name][year] = reductions[product.name].result()
                if year in self.years[product.name]:
                    for name, values in self._summaries(product, product.combine(seasons[product.name], year)):
                        out[name][..., self.year_axis.index(year), cells] = values
        return {name: values.reshape(*values.shape[:-1], *lonlat.shape[:-1]) for name, values in out.items()}

    def _events(self, product: Product) -> dict[str, str]:
        return product.events() if isinstance(product, Annual) and self.model.probabilistic else {}

    def _summaries(self, product: Product, draws: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for statistic, values in summarise(draws).items():
            yield f"{product.variable}_{statistic}", values
        if self.keep_draws:
            yield f"{product.variable}_draws", np.moveaxis(draws, -1, 0)
        for event in self._events(product):
            yield event, product.happens(event, draws).mean(axis=-1)  # type: ignore[attr-defined]
