"""Runs a batch's entries in parallel and yields them in order, each exactly once."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any

from formulations.cycle.paper import DYNAMICS
from formulations.cycle.policies import POLICIES
from formulations.errors import InputError
from runners.batch.entries import Batch
from runners.batch.job import Finished, Job, Numbered, check_solver
from runners.batch.pools import Pool, Where, open_pool
from runners.processes.workers import WorkerLost
from runners.results.records import Row

_CHUNK = 50  # entries
_AHEAD = 8  # chunks for each lane; this bounds memory
_GRACE_SECONDS = 10.0  # for compiling, and for starting an external solver

Runner = Callable[[Callable[[list[Row]], Any], int], Iterator[list[Finished]]]


@contextmanager
def engine(batch: Batch, where: Where) -> Iterator[Runner]:
    """Gives `run(encode, skip)`, once it is certain that the solver works."""
    stack = batch.layout.stack
    stack = min(stack, 2) if batch.models and batch.models.are_large else stack
    with open_pool(where, batch.count, stack) as pool:
        _check_solver(batch, pool)
        patience = _GRACE_SECONDS + batch.layout.longest_solve * len(POLICIES) * len(DYNAMICS)
        threads = ThreadPoolExecutor(max(1, pool.lanes))

        def run(encode: Callable[[list[Row]], Any], skip: int) -> Iterator[list[Finished]]:
            job = Job(batch.reader, encode, stack, batch.skipped, batch.models, batch.own_plans)
            # A resumed run stacks its entries as the first did, so it writes the very same rows.
            again = skip % job.stack if skip < batch.count else 0
            chunks = _chunks(batch, pool, skip - again)
            streams = (_solve_chunk(job, chunk, pool, patience) for chunk in chunks)
            parts = (
                _in_order(streams, threads, pool.lanes * _AHEAD)
                if pool.lanes
                else chain.from_iterable(streams)
            )
            for finished in parts:
                yield finished[again:]
                again = max(0, again - len(finished))

        try:
            yield run
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def each_row(batch: Batch, where: Where) -> Iterator[Row]:
    with engine(batch, where) as run, where.progress(batch.count, 0) as advance:
        for finished in run(list, 0):
            yield from (row for entry in finished for row in entry.encoded)
            advance(len(finished))


def run_for_rows(batch: Batch, where: Where) -> list[Row]:
    rows = list(each_row(batch, where))
    if batch.models:  # only a solve shows which limits and variables a model has
        batch.layout.include_rows(rows)
    return rows


def _check_solver(batch: Batch, pool: Pool) -> None:
    for _ in range(3):
        try:
            return pool.call(check_solver, batch.solver, batch.options, timeout=None)
        except WorkerLost:
            continue
    raise InputError(
        "worker processes die as they start; run 'epq solvers' to check the installation"
    )


def _chunks(batch: Batch, pool: Pool, skip: int) -> Iterator[list[Numbered]]:
    share = min(_CHUNK, 1 + (batch.count - skip) // (_AHEAD * max(1, pool.lanes)))
    size = batch.layout.stack * max(1, share // batch.layout.stack)
    items = islice(enumerate(batch.items(), 1), skip, None)
    while chunk := list(islice(items, size)):
        yield chunk


def _solve_chunk(
    job: Job, chunk: list[Numbered], pool: Pool, patience: float
) -> Iterator[list[Finished]]:
    """After a worker is lost, go one entry at a time, so that only the culprit pays."""
    one_by_one = False
    while chunk:
        try:
            finished = pool.call(
                job.solve_some, chunk[:1] if one_by_one else chunk, timeout=patience
            )
        except WorkerLost as lost:
            if not one_by_one:
                one_by_one = True
                continue
            status = "limit" if lost.timed_out else "failed"
            message = f"On a second try too, {lost}. Run this row alone, with epq solve --verbose."
            finished = job.give_up(chunk[0], status, message)
        yield finished
        chunk = chunk[len(finished) :]


def _in_order(
    streams: Iterator[Iterator[Any]], threads: ThreadPoolExecutor, ahead: int
) -> Iterator[Any]:
    """Drain several streams at once, and pass on what they give as if one followed another."""

    def drain(stream: Iterator[Any], outbox: SimpleQueue[Any]) -> None:
        try:
            for part in stream:
                outbox.put(part)
        finally:
            outbox.put(None)

    pending: deque[tuple[SimpleQueue[Any], Any]] = deque()
    while True:
        for stream in islice(streams, ahead - len(pending)):
            outbox: SimpleQueue[Any] = SimpleQueue()
            pending.append((outbox, threads.submit(drain, stream, outbox)))
        if not pending:
            return
        outbox, future = pending.popleft()
        yield from iter(outbox.get, None)
        future.result()
