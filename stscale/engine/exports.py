"""Predictions as one NetCDF or CSV file. They are computed into a Zarr store beside it, so they resume."""

import math
import re
import shutil
from collections.abc import Callable
from pathlib import Path

import dask
import pandas as pd
import xarray as xr

from stscale.engine import stores
from stscale.engine.stores import Output
from stscale.errors import InputError
from stscale.models.blocks import spans

_CSV_VALUES = 2_000_000


def through_zarr(output: Output, write: Callable[[Output], xr.Dataset]) -> xr.Dataset:
    """Have `write` make a store, and turn that into the file. A CSV's Dataset comes back in memory."""
    if output.path.suffix not in (".nc", ".csv"):
        raise InputError(f"{output.path} must end in .zarr, .nc or .csv; rename it")
    output.check_file()
    scratch = Output(output.path.with_name(f"{output.path.name}.partial.zarr"), output.overwrite, reuse=True)
    dataset = write(scratch).drop_encoding()
    with output.replacing() as partial:
        if output.path.suffix == ".nc":
            _to_netcdf(dataset.assign_attrs(stores.read_stamp(scratch.path)), partial)
        else:
            _to_csv(dataset := dataset.load(scheduler="threads"), partial)
    shutil.rmtree(scratch.path)
    if output.path.suffix == ".csv":
        return dataset
    with xr.open_dataset(output.path, engine="h5netcdf", chunks={}) as written:
        return stores.without_stamp(written)


def as_text(cells: pd.Series) -> pd.Series:
    """Ids that a spreadsheet would run as formulas get an apostrophe first."""
    return cells.map({cell: f"'{cell}" if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell for cell in cells.unique()})


def _to_netcdf(dataset: xr.Dataset, path: Path) -> None:
    encoding = {
        name: {"zlib": True, "complevel": 1, "chunksizes": array.data.chunksize}
        for name, array in dataset.data_vars.items()
    }
    encoding |= {name: {"_FillValue": None} for name, axis in dataset.coords.items() if axis.dtype.kind == "f"}
    # HDF5 takes one writer, in this process, whatever cluster is active.
    with dask.config.set(scheduler="synchronous"):
        dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _to_csv(dataset: xr.Dataset, path: Path) -> None:
    """A row for each place and day, then for each place and year. Masked places have no rows."""
    columns: dict[str, xr.DataArray] = {}
    for name, array in dataset.drop_vars("crs", errors="ignore").data_vars.items():
        if across := {"quantile", "draw"}.intersection(array.dims):
            dim = across.pop()
            columns |= {f"{name}_{label}": array.sel({dim: label}, drop=True) for label in array[dim].values}
        else:
            columns[str(name)] = array
    space = ["site"] if "site" in dataset.dims else ["y", "x"]
    axes = [axis for axis in ("time", "year") if axis in dataset.dims]
    header = [*space, "lon", "lat", *axes, *columns]
    with path.open("w", newline="", encoding="utf-8") as file:
        pd.DataFrame(columns=header).to_csv(file, index=False)
        for axis in axes:
            part = xr.Dataset({name: array for name, array in columns.items() if axis in array.dims})
            per_row = len(part) * math.prod(part.sizes[dim] for dim in (*space[1:], axis))
            for rows in spans(0, part.sizes[space[0]], max(1, _CSV_VALUES // per_row)):
                table = part.isel({space[0]: rows}).to_dataframe([*space, axis]).reset_index()
                table = table.dropna(how="all", subset=list(part))
                if "site" in table:
                    table["site"] = as_text(table["site"])
                table.reindex(columns=header).to_csv(file, index=False, header=False)
