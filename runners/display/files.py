"""Output files, which are written whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from formulations.errors import Fault, InputError

FORMATS = ("csv", "json", "xlsx")


def format_of(out: Path, known: Iterable[str] = FORMATS) -> str:
    if out.suffix[1:].lower() not in known:
        endings = ", ".join(f".{ending}" for ending in known)
        raise InputError(Fault(f"the name must end in one of {endings}", source=str(out)))
    return out.suffix[1:].lower()


def state_path(out: Path) -> Path:
    """Where a batch notes which inputs its results in `out` are from."""
    return out.with_name(out.name + ".resume")


def protect_inputs(out: Path, inputs: Iterable[str]) -> None:
    if out.exists() and any(Path(name).exists() and out.samefile(name) for name in inputs):
        raise InputError(
            Fault(
                "this is an input, which is never overwritten; choose another name", source=str(out)
            )
        )


def refuse_unwritable(out: Path) -> None:
    """Cheap enough to call before the work, and it leaves no trace."""
    if out.is_dir():
        raise InputError(Fault("this is a folder; give a file's name", source=str(out)))
    if out.exists() and not out.is_file():
        return
    with _under_its_own_name(out):
        if out.exists():
            if not out.stat().st_mode & 0o222:  # the system would let a draft replace it
                raise PermissionError(errno.EACCES, "it is read-only")
            out.open("r+b").close()
        folder = next((each for each in out.resolve().parents if each.exists()), None)
        if folder is None:
            raise FileNotFoundError(errno.ENOENT, "there is no such drive")
        # On Windows, tempfile takes a refusal for a name in use, and tries others without end.
        probe = folder / f".{uuid4().hex}"
        probe.touch(exist_ok=False)
        probe.unlink()


@contextmanager
def _under_its_own_name(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = (
            f"cannot be written ({error.strerror or error}); close any program that has it open, "
            "or choose another name"
        )
        raise InputError(Fault(problem, source=str(out))) from None


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A draft beside `out` that takes its place only once it is complete."""
    refuse_unwritable(out)
    if out.exists() and not out.is_file():  # a device or a pipe must not be replaced
        yield out
        return
    target = out.resolve()
    draft = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix}")
    try:
        with _under_its_own_name(out):
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.touch()
            if target.exists():
                shutil.copymode(target, draft)
        yield draft
        with _under_its_own_name(out):
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
