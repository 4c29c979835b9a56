"""Where a file may be written, and what lies beside a result: its backup, draft and lock."""

from __future__ import annotations

import errno
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath, PureWindowsPath
from typing import TYPE_CHECKING

from epirun.config.files import WINDOWS_DEVICE, is_file
from epirun.errors import InputError, RunError

if TYPE_CHECKING:
    from filelock import BaseFileLock

_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS)
_BAD_PLACE = (
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENOTDIR,
    errno.EEXIST,
    errno.ELOOP,
    errno.ENAMETOOLONG,
)
_REFUSED_BY_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')


def require_place(output: Path, remedy: str = "Choose another place with -o.") -> None:
    """Refuse a path on a drive that is not there, or with a name that the system does not allow."""
    if obstacle := _refused_name(output) or _unreachable(output):
        raise InputError(f"Nothing can be written at {output}: {obstacle}.", remedy)


def _refused_name(path: PurePath) -> str | None:
    """Why Windows refuses a name in the path. It would write some to a device, or hide them."""
    for name in path.parts[bool(path.anchor) :] if isinstance(path, PureWindowsPath) else ():
        if character := _REFUSED_BY_WINDOWS.search(name):
            return f"Windows does not allow `{character[0]}` in a name"
        if device := WINDOWS_DEVICE.fullmatch(name):
            return f"Windows keeps the name `{device[1]}` for a device"
        if len(name) > 255:
            return "the name is too long"
    return None


def _unreachable(path: Path) -> str | None:
    drive = path.absolute().anchor
    if not os.path.exists(drive):
        return f"the drive {drive} is not there"
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            return "the name is too long"
    return None


def real_path(output: Path) -> Path:
    """The path with links resolved, so that the linked file is written and the link stays."""
    return Path(os.path.realpath(output))


def backup_of(output: Path) -> Path:
    """Where the previous result is kept when a new one replaces it."""
    return Path(f"{real_path(output)}.bak")


def draft_folder(output: Path) -> Path:
    """The folder that holds the result's draft and lock while a run writes it."""
    return Path(f"{real_path(output)}.partial")


@contextmanager
def exclusively(output: Path) -> Iterator[None]:
    """Hold the lock that admits one run at a time to this output.

    The lock lies in the draft's folder. This makes the folder, and removes it if it ends up empty.
    """
    from filelock import Timeout

    folder = draft_folder(output)
    path = folder / "lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno not in _BAD_PLACE:
            raise
        cause = f"Nothing can be written at {output}: {error.strerror}."
        raise InputError(cause, "Choose another file with -o.") from None
    try:
        try:
            lock = _acquired(path)
        except (Timeout, FileNotFoundError):  # or the holder has just removed the folder
            raise RunError(
                f"Another run is writing {output}. Wait for it, or choose another file."
                f" If you are sure that none is, delete {path}*."
            ) from None
        try:
            yield
        finally:
            # Unlinked while it is held: filelock turns back whoever then locks the nameless file.
            # A marker, and a lock on Windows, are removed by their release.
            with suppress(OSError):
                path.unlink()
            lock.release()
    finally:
        with suppress(OSError):
            folder.rmdir()


def _acquired(path: Path) -> BaseFileLock:
    """An acquired lock of the operating system, which is released if its holder dies.

    On a file system without locks, it is a marker file that names the holder.
    """
    from filelock import FileLock, SoftFileLock

    # The wait leaves time to notice a dead holder's marker and try again.
    lock: BaseFileLock = FileLock(path, timeout=0.2)
    try:
        with warnings.catch_warnings(action="ignore"):  # of filelock's own turn to a marker
            lock.acquire()
        if not isinstance(lock, SoftFileLock):
            return lock
        lock.release()  # older versions of filelock let a second run remove that marker
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    marker = SoftFileLock(path.with_suffix(".holder"), timeout=0.2)
    marker.acquire()
    return marker


def refuse_file_as_folder(folder: Path, remedy: str) -> None:
    """Refuse a folder that cannot be made, because a file stands in its place or above it."""
    if blocker := next(filter(is_file, (folder, *folder.parents)), None):
        raise InputError(f"{blocker} is a file.", remedy)
