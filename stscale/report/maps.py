"""A first look at a prediction: the estimate, with its uncertainty beside it."""

import textwrap

import numpy as np
import pyproj
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stscale.report.text import latest


def overview(prediction: xr.Dataset, obs: xr.Dataset, title: str) -> Figure:
    """The latest design value, or else the first product: its mean, its SD and any probability."""
    prediction = prediction.drop_dims("region", errors="ignore")
    stems = [str(name).removesuffix("_mean") for name in prediction.data_vars if str(name).endswith("_mean")]
    stem = "design_value" if "design_value" in stems else min(stems, key=lambda name: name == "series")
    panels = {f"{stem}_mean": "viridis", f"{stem}_sd": "Purples", "nonattainment": "YlOrRd"}
    panels = {name: colours for name, colours in panels.items() if name in prediction}
    shape = prediction.sizes.get("y", 1) / prediction.sizes.get("x", 1)
    figure = Figure(figsize=(5.2 * len(panels), 1.9 + 4.6 * np.clip(shape, 0.4, 1.3)), layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    for axes, (name, colours) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        array = prediction[name]
        values, when = latest(array)
        scale = {"cmap": colours} | ({"vmin": 0, "vmax": 1} if name == "nonattainment" else {})
        if "site" in array.dims:
            drawn = axes.scatter(array["lon"], array["lat"], c=values, s=40, **scale)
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
        unit = "probability" if name == "nonattainment" else "days" if array.units == "1" else array.units
        figure.colorbar(drawn, ax=axes, label=unit, location="bottom", shrink=0.8, pad=0.03)
    figure.axes[0].legend(loc="lower right", fontsize=8)
    return figure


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
