"""A Dask cluster, which is checked before its answers are believed."""

import asyncio
import hashlib
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from formulations.errors import InputError, not_installed
from runners.inputs.encodings import InputWarning
from runners.processes.workers import Worker, WorkerLost

WAIT_SECONDS = 60.0
_POLL_SECONDS = 1.0
_CONNECT_SECONDS = 10.0


def _hash_of_source() -> str:
    """The same for a checkout and a wheel, and whatever the line ends."""
    digest = hashlib.sha256()
    for package in map(import_module, ("formulations", "runners")):  # each from wherever it is
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=lambda path: path.parts):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken on import, so that it describes the code that this process runs.
_SOURCE = _hash_of_source()


class Cluster:
    def __init__(
        self, client: Any, address: str, patience: float, preload: tuple[str, ...]
    ) -> None:
        self.client = client
        self.address = address
        self.patience = patience
        self.preload = (*preload, __name__)
        self._checked: set[str] = set()

    def threads(self) -> int:
        """How many the workers have; waits for the first, and says so."""
        give_up = time.monotonic() + self.patience
        waiting = f"a worker to join the Dask scheduler at {self.address}"
        has_told = False
        while not (count := sum(self.client.nthreads().values())):
            if time.monotonic() >= give_up:
                raise InputError(
                    f"waited {self.patience:g} s for {waiting}; start one, or raise --wait"
                )
            if not has_told:
                warnings.warn(f"waiting up to {self.patience:g} s for {waiting}", InputWarning, 2)
            has_told = True
            time.sleep(_POLL_SECONDS / 4)
        self._check_workers()
        return count

    def _check_workers(self) -> None:
        if (present := set(self.client.nthreads())) - self._checked:
            self._checked = present
            for name, versions in self.client.get_versions()["workers"].items():
                _refuse_another_version(f"worker {name}", versions)

    def call(self, function: Callable[..., Any], *args: Any, timeout: float | None) -> Any:
        from distributed import KilledWorker

        # Sent by value, with its work as bytes, so that the scheduler needs none of our code.
        def on_a_worker(module: str, request: bytes) -> bytes | str:
            from importlib import import_module

            try:
                return import_module(module).serve(request)
            except (ImportError, AttributeError) as error:
                return str(error)

        request = pickle.dumps((_SOURCE, self.preload, pickle.dumps((function, args)), timeout))
        with lost_as_input_error(self.address):
            future = self.client.submit(on_a_worker, __name__, request, pure=False)
            while True:
                try:
                    reply = future.result(_POLL_SECONDS)
                    break
                except TimeoutError:
                    self.threads()
                except KilledWorker:
                    self._check_workers()  # one may have joined late
                    raise WorkerLost(timed_out=False) from None
        if isinstance(reply, str):
            raise InputError(
                f"a Dask worker cannot run this release of perishable-epq ({reply}); install it "
                "on every worker, and restart them"
            )
        succeeded, outcome = pickle.loads(reply)
        if not succeeded:
            raise outcome
        return outcome


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """It would repeat, with tracebacks, what we say in one line."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


@contextmanager
def connect(address: str, patience: float | None, preload: tuple[str, ...]) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise not_installed("Dask", "dask") from None
    try:
        _refuse_another_version("scheduler", _versions_at(address))
        with warnings.catch_warnings(action="ignore"):  # about packages that we do not send
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check it") from None
    with _without_dasks_log(), client:
        yield Cluster(client, address, WAIT_SECONDS if patience is None else patience, preload)


def _versions_at(address: str) -> Any:
    """Without a Client, which another version of the scheduler would leave hanging."""
    from distributed.core import rpc

    async def ask() -> Any:
        async with rpc(address, timeout=_CONNECT_SECONDS) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * _CONNECT_SECONDS)

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop running already
        return thread.submit(asyncio.run, ask()).result()


def _refuse_another_version(party: str, versions: Any) -> None:
    ours, theirs = version("distributed"), versions["packages"]["distributed"]
    if theirs != ours:
        raise InputError(
            f"the Dask {party} has distributed {theirs}, and you have {ours}; install the same "
            "version everywhere"
        )


@contextmanager
def lost_as_input_error(address: str) -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"lost the Dask scheduler at {address}; use --resume ({cause})") from None


_per_thread = threading.local()


def serve(request: bytes) -> bytes | str:
    """Each Dask thread drives a Worker of its own, so a hang or a crash spares the cluster."""
    source, preload, work, timeout = pickle.loads(request)
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker(preload)
    try:
        return _per_thread.worker.call(_run_if_alike, source, work, timeout=timeout)
    except Exception as error:
        return pickle.dumps((False, error))


def _run_if_alike(source: str, work: bytes) -> bytes | str:
    if source != _SOURCE:
        return f"its source has the hash {_SOURCE}, and yours {source}"
    function, args = pickle.loads(work)
    return pickle.dumps((True, function(*args)))
