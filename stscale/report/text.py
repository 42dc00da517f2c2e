"""Predictions and scores in a few lines of text."""

import numpy as np
import pandas as pd
import xarray as xr


def describe_prediction(prediction: xr.Dataset) -> str:
    """The size of a prediction, and its range on its last day or year."""
    unit = "points" if "site" in prediction.dims else "cells"
    lines, known = [], False
    for name, array in prediction.data_vars.items():
        if not str(name).endswith(("_sd", "_quantile", "_draws")):
            values, label = latest(array)
            known = known | np.isfinite(values)
            low, high = (reduce(values, axis=None) for reduce in (np.fmin.reduce, np.fmax.reduce))
            lines.append(f"  {name}, {label}: {low:.3g} to {high:.3g}{'' if array.units == '1' else ' ' + array.units}")
    masked = np.size(known) - np.sum(known)
    return "\n".join([f"{np.sum(known):,} {unit} predicted, {masked:,} masked", *lines])


def latest(array: xr.DataArray) -> tuple[np.ndarray, str]:
    """A variable's values on its last day, or in the last year that has any, and that day or year."""
    axis = array.dims[0]
    for step in reversed(range(array.sizes[axis])):
        values = array[step].values
        if np.isfinite(values).any():
            break
    return values, str(array[axis].values[step])[:10]


def describe_scores(scores: pd.DataFrame) -> str:
    """The table from `validate`, with the models side by side for each quantity."""
    events = scores[scores["quantity"] == "nonattainment"]
    scores = scores.drop(index=events.index, columns=["brier", "reliability"])
    order = {quantity: place for place, quantity in enumerate(scores["quantity"].unique())}
    table = scores.sort_values("quantity", key=lambda column: column.map(order), kind="stable")
    formats = {"n": "{:,}".format, "coverage": "{:.1%}".format}
    text = table.set_index(["quantity", "model"]).to_string(
        formatters=formats, float_format="{:.2f}".format, na_rep="-"
    )
    lines = [text, "Errors and widths are in ppb. Coverage and width are those of 95% intervals."]
    for event in events.itertuples():
        lines.append(f"\nNonattainment by {event.model}: Brier score {event.brier:.3f} over {event.n:,} design values")
        lines.append(pd.DataFrame(event.reliability).to_string(index=False, float_format="{:.2f}".format))
    return "\n".join(lines)
