"""A Python process that runs functions for us, and that we can stop when one hangs.

It is a fresh interpreter, so it behaves the same under every start method and from a notebook,
and never imports the caller's script.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import psutil

from runners.processes.start_up import prepare_to_import

Returned = TypeVar("Returned")

_START_SECONDS = 300.0
_LONGEST_WAIT = min(1e8, threading.TIMEOUT_MAX / 2)  # more overflows; on Windows this is 24 days
# The matrices are tiny, and threads would only fight the other workers.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerLost(Exception):
    def __init__(self, timed_out: bool) -> None:
        super().__init__(timed_out)
        self.timed_out = timed_out

    def __str__(self) -> str:
        return "the process hung and was stopped" if self.timed_out else "the process died"


class Worker:
    """Starts at once, and again at the next call if it was lost."""

    _process: subprocess.Popen[bytes]
    _stop: Callable[[], object]
    _ready: bool

    def __init__(self, preload: Sequence[str] = ()) -> None:
        self._preload = preload
        self._closed = False
        self.surroundings = _surroundings()
        self._start()

    def call(
        self, function: Callable[..., Returned], *args: Any, timeout: float | None
    ) -> Returned:
        """Raises what `function` raises, or WorkerLost. Starting up does not count as time."""
        if self._closed:
            raise WorkerLost(timed_out=False)
        if self._process.poll() is not None:
            self._stop()
            self._start()
        if not self._ready:
            self._exchange(os.getpid, (), _START_SECONDS)
            self._ready = True
        return self._exchange(function, args, timeout)

    def close(self) -> None:
        """May be called while another thread waits in `call`."""
        self._closed = True
        _kill(self._process)

    def _start(self) -> None:
        self._ready = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *self._preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD
            | dict(os.environ)
            | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Ctrl-C is for us. The first of these counts on POSIX, and the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._stop = weakref.finalize(self, _dispose, self._process, os.getpid())

    def _exchange(self, function: Callable[..., Any], args: Any, timeout: float | None) -> Any:
        process = self._process
        assert process.stdin
        assert process.stdout
        request = pickle.dumps((function, args, timeout))
        overdue = threading.Event()

        def give_up() -> None:
            overdue.set()
            _kill(process)

        timer = threading.Timer(min(timeout or _LONGEST_WAIT, _LONGEST_WAIT), give_up)
        timer.daemon = True
        timer.start()
        try:
            process.stdin.write(request)
            process.stdin.flush()
            succeeded, outcome = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            raise WorkerLost(overdue.is_set()) from None
        except BaseException:
            self._stop()  # its answer would be taken for that of the next call
            raise
        finally:
            timer.cancel()
        if not succeeded:
            raise outcome
        return outcome


class SpareWorkers:
    """Workers whose job is done wait here for a while, so that the next job need not start any."""

    def __init__(self, preload: Sequence[str], seconds: float) -> None:
        self._preload, self._seconds = preload, seconds
        self._waiting: dict[Worker, threading.Timer] = {}

    def take(self, count: int) -> list[Worker]:
        """Returns waiting workers that are as good as new ones, and new ones for the rest."""
        surroundings, taken = _surroundings(), list[Worker]()
        for worker in list(self._waiting):
            if worker.surroundings != surroundings:
                self._dismiss(worker)
            elif len(taken) < count and self._claim(worker):
                taken.append(worker)
        return taken + [Worker(self._preload) for _ in range(count - len(taken))]

    def keep(self, workers: Sequence[Worker]) -> None:
        for worker in workers:
            timer = threading.Timer(self._seconds, self._dismiss, [worker])
            timer.daemon = True
            self._waiting[worker] = timer
            timer.start()

    def _claim(self, worker: Worker) -> bool:
        """Tells whether the worker was still waiting. Only one thread can pop it."""
        timer = self._waiting.pop(worker, None)
        if timer:
            timer.cancel()
        return timer is not None

    def _dismiss(self, worker: Worker) -> None:
        is_ours = worker.surroundings.owner == os.getpid()  # and not inherited through a fork
        if self._claim(worker) and is_ours:
            worker.close()


class _Surroundings(NamedTuple):
    """What a worker inherits when it starts, and what its answers may therefore depend on."""

    owner: int
    folder: str
    environment: dict[str, str]
    import_path: list[str]


def _surroundings() -> _Surroundings:
    try:
        folder = os.getcwd()
    except FileNotFoundError:  # it was deleted, which matters only to relative paths
        folder = ""
    return _Surroundings(os.getpid(), folder, dict(os.environ), list(sys.path))


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with suppress(psutil.Error):
            worker = psutil.Process(process.pid)
            for member in (*worker.children(recursive=True), worker):  # a solver may be a child
                with suppress(psutil.Error):
                    member.kill()


def _dispose(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        _kill(process)
        with suppress(OSError), process:  # closes the pipes, and waits
            pass


@contextmanager
def exit_after(seconds: float | None) -> Iterator[None]:
    """End this process if the block takes longer, even inside compiled code that holds the GIL."""
    with open(os.devnull, "w") as nowhere:
        if seconds is not None:
            faulthandler.dump_traceback_later(min(seconds, _LONGEST_WAIT), exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    prepare_to_import()
    for module in sys.argv[1:]:
        import_module(module)
    with suppress(EOFError, OSError, pickle.UnpicklingError):  # the caller has gone
        while True:
            function, args, timeout = pickle.load(requests)
            # Were the caller killed, nobody else would stop a call that hangs.
            with exit_after(timeout and timeout + 5):
                try:
                    reply = True, function(*args)
                except Exception as error:
                    reply = False, error
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
