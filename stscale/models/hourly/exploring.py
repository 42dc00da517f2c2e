"""Summaries of the readings themselves, before any model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from stscale.data import schema
from stscale.data.seasons import is_hourly


def explore(obs: xr.Dataset, *, thresholds: Sequence[float] = (80, 100, 120)) -> dict[str, pd.DataFrame]:
    """Tables that describe observations, in ppb.

    - `monthly` and, for hourly readings, `diurnal`: each site's number of readings `n`, `mean` and quartiles.
    - `days_above`: for each year and each of `thresholds`, the `share` of days on which any reading exceeded it.
    """
    obs = schema.checked(obs)
    ozone, times, tables = obs["ozone"].to_series().unstack(), obs.indexes["time"], {}
    cycles = {"monthly": times.month.rename("month")} | (
        {"diurnal": times.hour.rename("hour")} if is_hourly(times) else {}
    )
    for name, key in cycles.items():
        groups = ozone.groupby(key)
        columns = {"n": groups.count(), "mean": groups.mean()}
        columns |= {label: groups.quantile(share) for label, share in (("low", 0.25), ("median", 0.5), ("high", 0.75))}
        tables[name] = (
            pd.DataFrame({label: each.T.stack() for label, each in columns.items()}).query("n > 0").reset_index()
        )
    highest = ozone.max(axis=1).resample("D").max().dropna()
    tables["days_above"] = pd.DataFrame(
        [
            {"year": year, "threshold": threshold, "days": len(days), "share": np.mean(days > threshold)}
            for year, days in highest.groupby(highest.index.year)
            for threshold in thresholds
        ]
    )
    return tables
