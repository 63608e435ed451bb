"""Safe reading and writing: clear errors, atomic writes, and inputs that stay untouched."""

import errno
import os
import secrets
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from bayespv.support.errors import InputError

PathLike = str | os.PathLike[str]
Bytes = bytes | memoryview
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Content(NamedTuple):
    """What came down a stream. A pipe does not tell which file fed it, but this does."""

    size: int
    checksum: int

    @classmethod
    def of(cls, data: bytes) -> "Content":
        return cls(len(data), zlib.crc32(data))


Input = Path | Content


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the name of a file, not a {type(path).__name__}.")
    try:
        return Path(path).expanduser()
    except RuntimeError:  # a name such as ~draft.csv, which is nobody's home
        return Path(path)


@contextmanager
def file_errors(path: Path, verb: str) -> Iterator[None]:
    """Turn the system's complaints into one message."""
    try:
        yield
    except OSError as problem:
        reason = problem.strerror or problem
        cure = "Check the name and the folder."
        if problem.errno in NO_ROOM:
            cure = "Make room there, or write to another disk."
        raise InputError(f"Cannot {verb} {path}: {reason}. {cure}") from None


def paths_behind(file: IO[Any]) -> list[Path]:
    """Return the file that a stream has open, which may hold more than the stream gives."""
    names = [getattr(file, "name", None)]
    with suppress(AttributeError, OSError, ValueError):
        names.append(f"/dev/fd/{file.fileno()}")
    # Unlike Path.is_file, this raises for no name, however odd.
    named = [name for name in names if isinstance(name, str | os.PathLike) and os.path.isfile(name)]  # noqa: PTH113
    paths = [Path(name).resolve() for name in named]
    return [path for path in paths if path.parent != Path("/dev/fd")]  # macOS does not resolve it


def _is_input(target: Path, source: Input) -> bool:
    if isinstance(source, Path):
        return source.exists() and target.samefile(source)
    return target.stat().st_size == source.size and Content.of(target.read_bytes()) == source


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".bayespv-{secrets.token_hex(6)}.tmp")


def writable(path: PathLike, inputs: Iterable[Input] = ()) -> Path:
    """Check that an output can be written and is none of the `inputs`."""
    target = as_path(path)
    with file_errors(target, "write"):
        if target.is_file() and any(_is_input(target, each) for each in inputs):
            raise InputError(f"{target} was read as input, and would be lost. Name another file.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}: it is a folder or a device. Name a file.")
        if not target.resolve().parent.is_dir():
            raise InputError(f"Cannot write {target}: its folder does not exist. Create it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {target}: it is read-only. Name another file.")
        # Only trying shows whether a folder takes new files: permissions miss shares and quotas.
        trial = _temporary_beside(target.resolve())
        trial.touch()
        trial.unlink()
    return target


def _stage(temporary: Path, final: Path, data: Bytes) -> None:
    with temporary.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if final.exists():
        temporary.chmod(final.stat().st_mode)


def _move_in(staged: Mapping[Path, Path]) -> None:
    for target, temporary in staged.items():
        with file_errors(target, "write"):
            if temporary.exists():
                temporary.replace(target.resolve())


def write_together(contents: Mapping[Path, Bytes]) -> None:
    """Write some files, none of which takes its target's place until all are whole.

    Other libraries write to memory, and only this to the disk: HDF5 crashes if a write fails.
    """
    staged = {target: _temporary_beside(writable(target).resolve()) for target in contents}
    try:
        for target, temporary in staged.items():
            with file_errors(target, "write"):
                _stage(temporary, target.resolve(), contents[target])
        try:
            _move_in(staged)
        except KeyboardInterrupt:
            _move_in(staged)  # some old files may have gone, so the rest must follow
            raise
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: Bytes) -> None:
    write_together({as_path(path): data})


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    write_bytes(path, text.encode(encoding))
