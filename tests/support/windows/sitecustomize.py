"""On PYTHONPATH, this makes Python refuse what it refuses on Windows. Its locks are still Linux's."""

import errno
import os
import stat
import sys
from pathlib import Path

import filelock  # noqa: F401

from ledger import disk

# Popen has its own code for Windows, and would miss fcntl here.
import subprocess  # noqa: F401  # isort: skip

_open, _fsync, _replace, _stat, _flags = os.open, os.fsync, os.replace, os.stat, sys.modules["fcntl"]
_unlink, _refused = os.unlink, set()


def _is_ours():
    return sys._getframe(2).f_globals["__name__"].startswith(("gateway.", "ledger."))


def open_no_folder(path, flags, *more, **named):
    if _is_ours():
        if os.path.isdir(path):  # noqa: PTH112
            raise PermissionError(errno.EACCES, "Permission denied")
        assert flags & disk.BINARY or path == os.devnull, f"{path} would have its line ends changed"
    return _open(path, flags & ~disk.BINARY, *more, **named)


def fsync_if_writable(descriptor):
    if _flags.fcntl(descriptor, _flags.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    _fsync(descriptor)


def replace_once_scanned(source, target):
    """The first try at each file finds it open in another program."""
    _refuse_if_open(source)
    _refuse_if_open(target)
    if os.path.exists(target) and target not in _refused:  # noqa: PTH110
        _refused.add(target)
        raise PermissionError(errno.EACCES, "Access is denied")
    _replace(source, target)


def unlink_if_closed(path, **named):
    if not named:
        _refuse_if_open(path)
    _unlink(path, **named)


def _refuse_if_open(path):
    if os.path.realpath(path) in (os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()):
        raise PermissionError(errno.EACCES, "The file is in use")


def stat_without_modes(*arguments, **named):
    found = _stat(*arguments, **named)
    if not stat.S_ISREG(found.st_mode):
        return found
    kind, (fields, more) = found.__reduce__()
    return kind((found.st_mode | 0o666, *fields[1:]), more)


disk.WINDOWS, disk.BINARY = True, 1 << 30
os.open, os.fsync, os.replace, os.stat = open_no_folder, fsync_if_writable, replace_once_scanned, stat_without_modes
os.unlink = unlink_if_closed
del os.pread, os.pwrite, os.fdatasync, os.getuid, os.fork
sys.modules.update(dict.fromkeys(("fcntl", "pwd", "grp", "resource", "termios")))
