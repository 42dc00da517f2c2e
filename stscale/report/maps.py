"""A first look at a prediction: the estimate, with its uncertainty beside it."""

import textwrap
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stscale.report.text import latest

_EVENTS = {"design_value": "nonattainment", "change": "decline", "adjusted_change": "adjusted_decline"}


def overview(prediction: xr.Dataset, obs: xr.Dataset, title: str) -> Figure:
    """A row for each product, in its latest year or day: its mean, its 95% interval's length, and any probability."""
    prediction = prediction.drop_dims("region", errors="ignore")
    stems = [str(name).removesuffix("_mean") for name in prediction.data_vars if str(name).endswith("_mean")]
    rows = [_panels(prediction, stem) for stem in sorted(stems, key=lambda stem: stem != "design_value")]
    shape, columns = prediction.sizes.get("y", 1) / prediction.sizes.get("x", 1), max(map(len, rows))
    height = (1.4 + 4.6 * np.clip(shape, 0.4, 1.0)) * len(rows) + 0.5
    figure = Figure(figsize=(5.2 * columns, height), layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    places = [
        (row * columns + column + 1, panel) for row, panels in enumerate(rows) for column, panel in enumerate(panels)
    ]
    for place, (array, scale) in places:
        axes, (values, when) = figure.add_subplot(len(rows), columns, place), latest(array)
        if "site" in array.dims:
            drawn: Any = axes.scatter(array["lon"], array["lat"], c=values, s=40, **scale)
            axes.set(xlabel="longitude", ylabel="latitude")
            monitors = obs["lon"].values, obs["lat"].values
        else:
            drawn = axes.pcolormesh(array["x"], array["y"], values, shading="nearest", **scale)
            _graticule(axes, prediction)
            crs = pyproj.CRS.from_cf(prediction["crs"].attrs)
            monitors = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(obs["lon"], obs["lat"])
        size = np.clip(800 / obs.sizes["site"], 1, 10)
        axes.set_autoscale_on(False)
        axes.scatter(*monitors, s=size, color="black", linewidths=0, label="monitor")
        axes.set_aspect("equal")
        axes.set_title(textwrap.fill(f"{array.long_name[0].upper()}{array.long_name[1:]}, {when}", 52), fontsize=10)
        unit = "probability" if "vmax" in scale else "days" if array.units == "1" else array.units
        figure.colorbar(drawn, ax=axes, label=unit, location="bottom", shrink=0.8, pad=0.03)
    figure.axes[0].legend(loc="lower right", fontsize=8)
    return figure


def _panels(prediction: xr.Dataset, stem: str) -> list[tuple[xr.DataArray, dict[str, Any]]]:
    mean = prediction[f"{stem}_mean"]
    scale: dict[str, Any] = {"cmap": "RdBu_r", "norm": CenteredNorm()} if mean.units == "%" else {"cmap": "viridis"}
    panels = [(mean, scale)]
    if (ends := prediction.get(f"{stem}_quantile")) is not None:
        about = {"long_name": "length of its 95% interval", "units": mean.units}
        panels.append(((ends[-1].drop_vars("quantile") - ends[0]).assign_attrs(about), {"cmap": "Purples"}))
    if (event := _EVENTS.get(stem)) in prediction:
        panels.append(
            (prediction[event], {"cmap": "YlOrRd" if stem == "design_value" else "YlGnBu", "vmin": 0, "vmax": 1})
        )
    return panels


def _graticule(axes: Axes, prediction: xr.Dataset) -> None:
    """Lines of longitude and latitude, in place of the projection's own axes."""
    axes.set(xticks=[], yticks=[])
    if min(prediction["lon"].shape) > 1:
        for name, sides in (("lon", "EW"), ("lat", "NS")):
            degrees = prediction[name].values
            levels = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
            lines = axes.contour(
                prediction["x"], prediction["y"], degrees, levels, colors="0.4", linewidths=0.4, linestyles="solid"
            )
            axes.clabel(lines, fmt={level: f"{abs(level):g}°{sides[int(level < 0)]}" for level in levels}, fontsize=7)
