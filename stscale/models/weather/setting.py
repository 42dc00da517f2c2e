"""The setting `weather`, which the models that use weather have in common."""

from typing import Annotated, Any, Literal

import pandas as pd
import pydantic
import xarray as xr

from stscale.data import weather
from stscale.models.base import Model
from stscale.models.weather.covariances import compared


def _split(value: Any) -> Any:
    if isinstance(value, str) and value not in ("all", "daily"):
        return [name.strip() for name in value.split(",") if name.strip() and value != "none"]
    return () if value is None else value


FROM_TEXT = pydantic.BeforeValidator(_split)
"""Takes names between commas, and "none"."""


class WithWeather(Model):
    """A model that uses all the stored weather, or the variables that are named."""

    weather: Annotated[tuple[str, ...] | Literal["all"], FROM_TEXT] = "all"

    def weather_in(self, obs: xr.Dataset) -> tuple[str, ...]:
        return weather.chosen(obs, None if self.weather == "all" else self.weather)

    def tables(self, obs: xr.Dataset, years: list[xr.Dataset]) -> list[dict[str, pd.DataFrame]]:
        return [{"weather_covariance": compared(obs, years[0])}] if self.weather_in(obs) else []
