"""The ways in which a command can fail. Each kind has its own exit status."""

from collections.abc import Iterator
from contextlib import contextmanager


class ErrataError(Exception):
    """The message names the cause and, where there is one, the remedy."""

    exit_status = 1
    # A stable name for scripts to branch on.
    reason = "FAILED"


class CheckFailed(ErrataError):
    """A signature, proof or export is not what it should be."""

    reason = "CHECK_FAILED"


class BadInput(ErrataError):
    """Bad usage, or a file that cannot be read."""

    exit_status = 2
    reason = "BAD_INPUT"


class Unreachable(ErrataError):
    exit_status = 3
    reason = "UNREACHABLE"


@contextmanager
def trying_to(act: str, failure: type[ErrataError] = BadInput) -> Iterator[None]:
    """Turns an OSError into "cannot <act>: <the system's reason>"."""
    try:
        yield
    except OSError as error:
        raise failure(f"cannot {act}: {error.strerror}") from None
