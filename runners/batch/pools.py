"""Where a batch runs: in this process, in local workers, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, NamedTuple

from formulations.errors import InputError
from runners.processes.workers import Worker, WorkerLost

_PRELOAD = ("runners.solvers.ipopt", "runners.plans.solving", "runners.batch.job")
# A worker takes a second or two to start.
_WORTH_A_PROCESS = 300  # entries
_STACKS_WORTH_A_PROCESS = 16


@dataclass(frozen=True)
class Where:
    workers: int | None = None
    scheduler: str | None = None
    isolate: bool = False  # use a worker however small the batch, so a crash costs only its row


class Pool(NamedTuple):
    lanes: int  # calls that may be under way at once; 0 for this thread only
    call: Callable[..., Any]  # as Worker.call


@contextmanager
def open_pool(where: Where, count: int, stack: int) -> Iterator[Pool]:
    worth = max(_WORTH_A_PROCESS, _STACKS_WORTH_A_PROCESS * stack)
    if where.workers is not None and (not isinstance(where.workers, int) or where.workers < 1):
        raise InputError(f"--workers: {where.workers!r} is not a count; give 1 or more")
    if where.scheduler:
        if where.workers:
            raise InputError("--workers is for local processes; a cluster brings its own")
        with _cluster(where.scheduler) as pool:
            yield pool
    elif where.workers or where.isolate or count > 2 * worth:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with _local(min(count, where.workers or min(cores or 1, 1 + count // worth))) as pool:
            yield pool
    else:
        yield Pool(0, lambda function, *args, timeout: function(*args))


@contextmanager
def _local(count: int) -> Iterator[Pool]:
    workers = [Worker(_PRELOAD) for _ in range(count)]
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
    finally:
        for worker in workers:
            worker.close()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            'Dask is not installed; in the project\'s folder run: pip install -e ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check it") from None

    def call(function: Callable[..., Any], *args: Any, timeout: float | None) -> Any:
        try:
            return client.submit(_IsolatedCall(function, args, timeout), pure=False).result()
        except KilledWorker:
            raise WorkerLost(timed_out=False) from None
        except (OSError, CancelledError) as error:
            raise InputError(
                f"lost the Dask scheduler at {address} ({error}); use --resume"
            ) from None

    with client:
        yield Pool(max(4, 2 * sum(client.nthreads().values())), call)


_per_thread = threading.local()


@dataclass
class _IsolatedCall:
    """Each Dask thread drives a Worker of its own, so a hang or a crash spares the cluster."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    timeout: float | None

    def __call__(self) -> Any:
        return _own_worker().call(self.function, *self.args, timeout=self.timeout)


def _own_worker() -> Worker:
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker(_PRELOAD)
    return _per_thread.worker
