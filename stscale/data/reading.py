"""From files to observations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from stscale.data import schema
from stscale.data.filters import Filters
from stscale.data.formats import read_rows
from stscale.data.ledger import Ledger
from stscale.data.merge import one_per_site_and_time
from stscale.data.sites import locate, read_sites
from stscale.data.sources import Given, Source, sample
from stscale.data.tables import open_tables
from stscale.data.units import ppb_per
from stscale.data.weather_files import with_weather
from stscale.errors import InputError

_MOST_CELLS = 2**30


def read_files(
    paths: Sequence[Path], sites: Path | None, units: str | None, filters: Filters, region: shapely.Geometry | None,
    sources: Sequence[Source], weather: Sequence[Given], weather_sites: Path | None,
) -> xr.Dataset:  # fmt: skip
    """Read, filter and merge files of any known layout. The ledger of rows goes into the attributes."""
    if units is not None:
        ppb_per(units)
    listed = read_sites(sites) if sites else None
    ledger = Ledger()
    tables = (table for path in paths for table in open_tables(path))
    parts = [filters.by_date(read_rows(table, units, ledger), ledger) for table in tables]
    rows = _some_left(pd.concat(parts, ignore_index=True), ledger)
    step = _time_step(parts)

    places = locate(rows, listed, ledger)
    if region is not None:
        inside = places.index[shapely.intersects_xy(region, places["lon"], places["lat"])]
        rows = _some_left(ledger.drop(rows, ~rows["site"].isin(inside), "outside the region"), ledger)
    rows = one_per_site_and_time(rows, ledger)
    rows = _some_left(filters.by_completeness(rows, step, ledger), ledger)

    remarks = {
        "readings are preliminary (AirNow)": rows["preliminary"],
        "readings come from a second monitor, where the site's first has a gap": ~rows["primary"],
        "readings are below zero; models take them as zero": rows["ozone"] < 0,
    }
    ledger.notes += [f"{which.sum():,} {remark}" for remark, which in remarks.items() if which.any()]
    obs = _tabulate(rows, places[places.index.isin(rows["site"].unique())], step)
    obs = _with_covariates(obs, sources, ledger)
    if weather:
        obs = with_weather(obs, weather, read_sites(weather_sites) if weather_sites else None, ledger)
    return obs.assign_attrs(ledger.attributes())


def _with_covariates(obs: xr.Dataset, sources: Sequence[Source], ledger: Ledger) -> xr.Dataset:
    for name in dict.fromkeys(name for source in sources for name in source.names):
        values = sample(sources, name, obs.indexes["site"], schema.lonlat(obs), obs.indexes["time"].normalize())
        lacking, readings = int((obs["ozone"].notnull() & ~np.isfinite(values)).sum()), int(obs["ozone"].count())
        if lacking == readings:
            raise InputError(f"covariate {name!r} covers none of the readings; check its places and dates")
        replaces = ", in place of the sites' column" if name in obs else ""
        ledger.notes.append(
            f"covariate {name}{replaces}: " + (f"missing for {lacking:,} readings" if lacking else "complete")
        )
        obs[name] = values
    return obs


def _some_left(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    if not ledger.rows_read:
        raise InputError("the files have a header and no rows; check that they are whole")
    if rows.empty:
        raise InputError(f"no readings are left (left out: {ledger.reasons()}); widen the filters or check the files")
    return rows


def _time_step(parts: list[pd.DataFrame]) -> pd.Timedelta:
    """A day or an hour, whichever the files keep to."""
    times = [pd.DatetimeIndex(part["time"].unique()) for part in parts if len(part)]
    daily = [each.is_normalized for each in times]
    if all(daily):
        return pd.Timedelta(days=1)
    if any(daily):
        raise InputError("some files are daily and some hourly; read them separately")
    for each in times:
        if len(odd := each[each != each.floor("h")]):
            raise InputError(f"the reading at {odd[0]} is not on the hour; label each by the hour it begins")
    return pd.Timedelta(hours=1)


def _tabulate(rows: pd.DataFrame, places: pd.DataFrame, step: pd.Timedelta) -> xr.Dataset:
    times = pd.date_range(rows["time"].min(), rows["time"].max(), freq=step)
    if len(times) * len(places) > _MOST_CELLS:
        raise InputError(f"the readings run from {times[0]} to {times[-1]}, too long to hold; choose some --years")
    ozone = np.full((len(times), len(places)), np.nan)
    ozone[times.get_indexer(rows["time"]), places.index.get_indexer(rows["site"])] = rows["ozone"]
    return schema.observations(ozone, times, places)
