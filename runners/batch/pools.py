"""Where a batch runs: in this process, in local workers, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Integral
from queue import SimpleQueue
from typing import Any, NamedTuple

from formulations.errors import InputError
from runners.processes.workers import SpareWorkers, Worker

_PRELOAD = ("runners.solvers.ipopt", "runners.solving.optimising", "runners.batch.job")
# A worker takes a second or two to start.
_WORTH_A_PROCESS = 300  # entries
_STACKS_WORTH_A_PROCESS = 16
_SPARES = SpareWorkers(_PRELOAD, seconds=120)


def _quietly(_count: int, _done: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


@dataclass(frozen=True)
class Where:
    workers: int | None = None
    scheduler: str | None = None
    wait: float | None = None  # seconds, for a cluster's first worker
    isolate: bool = False  # use a worker however small the batch, so a crash costs only its row
    # From the number of entries and of those that are done: a function to tell of further ones.
    progress: Callable[[int, int], AbstractContextManager[Callable[[int], None]]] = _quietly


class Pool(NamedTuple):
    lanes: int  # calls that may be under way at once; 0 for this thread only
    call: Callable[..., Any]  # as Worker.call


@contextmanager
def open_pool(where: Where, count: int, stack: int) -> Iterator[Pool]:
    worth = max(_WORTH_A_PROCESS, _STACKS_WORTH_A_PROCESS * stack)
    if where.workers is not None and (not isinstance(where.workers, Integral) or where.workers < 1):
        raise InputError(f"--workers: {where.workers!r} is not a count; give 1 or more")
    if where.scheduler:
        if where.workers:
            raise InputError("--workers is for local processes; a cluster brings its own")
        from runners.batch.cluster import connect, lost_as_input_error

        with connect(where.scheduler, where.wait, _PRELOAD) as cluster:
            with lost_as_input_error(where.scheduler):
                lanes = max(4, 2 * cluster.threads())
            yield Pool(lanes, cluster.call)
    elif where.workers or where.isolate or count > 2 * worth:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with _local(min(count, where.workers or min(cores or 1, 1 + count // worth))) as pool:
            yield pool
    else:
        yield Pool(0, lambda function, *args, timeout: function(*args))


@contextmanager
def _local(count: int) -> Iterator[Pool]:
    workers = _SPARES.take(count)
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def call(function: Callable[..., Any], *args: Any, timeout: float | None) -> Any:
        worker = idle.get()
        try:
            return worker.call(function, *args, timeout=timeout)
        finally:
            idle.put(worker)

    try:
        yield Pool(count, call)
    except BaseException:  # a call may still be under way
        for worker in workers:
            worker.close()
        raise
    _SPARES.keep(workers)
