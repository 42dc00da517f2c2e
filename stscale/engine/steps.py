"""A model's steps as a Dask graph, with each result kept in memory or checkpointed to a store."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import xarray as xr
import zarr
from dask.delayed import Delayed

from stscale.engine import stores
from stscale.engine.running import task
from stscale.models.base import FLAGS, OBSERVATIONS, POSTERIOR, Step

Result: TypeAlias = xr.Dataset | Path
"""What a step leaves: its Dataset, or the group that holds it."""

_KEPT = (OBSERVATIONS, POSTERIOR, FLAGS, "years/")
_SMALL_BYTES = 32 * 2**20


def opened(result: Result) -> xr.Dataset:
    """A step's result, to be read on use."""
    return stores.open_group(result, cache=False) if isinstance(result, Path) else result


def shared(result: Result) -> Result:
    """A result for many tasks to use: in memory if it is small, and otherwise left for each to read its part."""
    dataset = opened(result)
    return dataset.compute() if dataset.nbytes < _SMALL_BYTES else result


def group_of(store: Path, step: str) -> Path:
    """Where a step's result lies in a fit's store."""
    return store / (step if step.startswith(_KEPT) else f"checkpoints/{step}")


def in_memory(steps: Iterable[Step], obs: Delayed, token: str) -> dict[str, Delayed]:
    """A task for each step, by name. `token` tells this graph's tasks from any other's."""
    tasks = {OBSERVATIONS: obs}
    for step in steps:
        tasks[step.name] = task(_key(step.name, token), step.function, *(tasks[need] for need in step.needs))
    return {name: each for name, each in tasks.items() if name != OBSERVATIONS}


def checkpointed(steps: Iterable[Step], obs: xr.Dataset, store: Path, token: str) -> dict[str, Delayed]:
    """A task for each step that is not finished in `store`. Tasks pass one another only paths."""
    if not _is_finished(store / OBSERVATIONS):
        _save(lambda: obs, store / OBSERVATIONS)
    tasks: dict[str, Delayed] = {}
    for step in steps:
        group = group_of(store, step.name)
        if _is_finished(group):
            continue
        for parent in reversed(group.relative_to(store).parents[:-1]):
            if not (store / parent / "zarr.json").exists():
                zarr.create_group(store / parent, zarr_format=3)
        needs = [tasks[need] if need in tasks else group_of(store, need) for need in step.needs]
        tasks[step.name] = task(_key(step.name, token), partial(_save, step.function, group), *needs)
    return tasks


def _key(step: str, token: str) -> str:
    return f"{step.split('/')[0]}-{token}-{step}"


def _is_finished(group: Path) -> bool:
    return bool(stores.read_stamp(group).get("stscale_finished"))


def _save(function: Callable[..., xr.Dataset], group: Path, *needs: Path) -> Path:
    if not _is_finished(group):
        stores.write(function(*map(opened, needs)), group)
        stores.finish(group)
    return group
