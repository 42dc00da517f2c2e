"""The days that a forecast adds to a fit's last season."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from stscale.data.seasons import calendar
from stscale.data.sources import Given, open_sources
from stscale.data.weather_files import ahead
from stscale.engine.steps import Result, opened
from stscale.errors import InputError, whole_number
from stscale.models.base import Model

_MOST_DAYS = 30


@dataclass(frozen=True)
class Future:
    model: Model
    obs: xr.Dataset
    """The fit's, with any forecast weather on `days`, and no other weather after the last reading."""
    season: pd.DatetimeIndex
    days: pd.DatetimeIndex

    @classmethod
    def of(cls, model: Model, obs: xr.Dataset, days: int, weather: Given | Iterable[Given] | None) -> "Future":
        if not model.forecasts:
            raise InputError(f"{model.name} does not forecast; fit multiscale or hierarchical-ar")
        if whole_number("ahead", days, 1) > _MOST_DAYS:
            raise InputError(f"a forecast reaches at most {_MOST_DAYS} days ahead; ask for fewer")
        season = list(calendar(obs).values())[-1]
        future = pd.date_range(season[-1], periods=days + 1, unit="ns")[1:]
        obs = obs.sel(time=slice(season[-1]))
        obs = obs.reindex(time=obs.indexes["time"].append(future))
        if sources := open_sources(weather):
            if not (names := model.weather_in(obs)):
                raise InputError("the fit used no weather, so it has no use for a forecast of it; leave out --weather")
            obs = obs.assign(obs[list(names)].fillna(ahead(obs, names, sources, future)).data_vars)
        return cls(model, obs, season, future)

    def extend(self, result: Result, seed: int) -> xr.Dataset:
        """The last season's result, run on into `days`."""
        return self.model.extend(opened(result), self.obs, self.days, seed)
