"""Where a command's work runs."""

import contextlib
import logging
import os
from collections.abc import Iterator

import dask
import pydantic

from stscale.errors import InputError
from stscale.settings import Settings

# By default Dask has glibc hand back every freed array, and workers spend a quarter of their time taking them again.
_HEAP = {"MALLOC_TRIM_THRESHOLD_": 128 * 2**20, "MALLOC_MMAP_THRESHOLD_": 32 * 2**20}


class Cluster(Settings):
    """`workers` local processes, or the `scheduler` at an address. With neither, whatever is active."""

    workers: pydantic.PositiveInt | None = None
    scheduler: str | None = None

    @pydantic.model_validator(mode="after")
    def _one_of_the_two(self) -> "Cluster":
        if self.workers and self.scheduler:
            raise InputError("both workers and a scheduler are given; choose one")
        return self

    @contextlib.contextmanager
    def connect(self) -> Iterator[None]:
        """Make the cluster the active one. `DASK_SCHEDULER_ADDRESS` stands in for `scheduler`."""
        address = self.scheduler or os.environ.get("DASK_SCHEDULER_ADDRESS")
        if not self.workers and not address:
            yield
            return
        from distributed import Client, LocalCluster

        with contextlib.ExitStack() as stack:
            if self.workers:
                stack.enter_context(
                    dask.config.set({f"distributed.nanny.pre-spawn-environ.{key}": size for key, size in _HEAP.items()})
                )
                # Without these addresses Dask listens on every interface, even with no dashboard.
                local = LocalCluster(
                    n_workers=self.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    worker_dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(Client(stack.enter_context(local)))
            else:
                try:
                    stack.enter_context(Client(address))
                except (OSError, ValueError):
                    raise InputError(f"no Dask scheduler answers at {address}; start one, or use --workers") from None
            yield
