"""A command of the user's own that is handed each piece of news, so that a desk can be paged."""

import json
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Mapping
from itertools import count
from typing import Any

from gateway.client.entries import Warn, no_warning
from gateway.errors import BadInput, ErrataError

RUN_SECONDS_MAX = 30.0
FIRST_PAUSE_SECONDS = 0.5
PAUSE_SECONDS_MAX = 30.0
_STANDARD_ERROR = 2


class HookFailed(ErrataError):
    reason = "HOOK_FAILED"


class Hook:
    """No shell reads `command`, and the news reaches it only on its standard input."""

    def __init__(self, command: str, *, tries: int | None = None, warn: Warn = no_warning) -> None:
        try:
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise BadInput(f"the hook {command!r} cannot be split into words: {error}") from None
        if not words or shutil.which(words[0]) is None:
            raise BadInput(f"the hook {command!r} does not start with a program that can be run")
        self._words, self._tries, self._warn = words, tries, warn

    def deliver(self, news: Mapping[str, Any]) -> None:
        """Returns once it has exited with 0. With no limit on tries, nothing is ever skipped."""
        pause = FIRST_PAUSE_SECONDS
        for tried in count(1):
            if not (failure := self._run(json.dumps(news).encode() + b"\n")):
                return
            if tried == self._tries:
                raise HookFailed(f"the hook {failure}, {tried} times. The next run gives it this news again")
            self._warn(f"the hook {failure}; trying again in {pause:g} s")
            time.sleep(pause)
            pause = min(2 * pause, PAUSE_SECONDS_MAX)

    def _run(self, line: bytes) -> str:
        try:
            # What it prints must not mix with our JSON.
            done = subprocess.run(self._words, input=line, stdout=_STANDARD_ERROR, timeout=RUN_SECONDS_MAX, check=False)
        except subprocess.TimeoutExpired:
            return f"did not finish in {RUN_SECONDS_MAX:g} s"
        except OSError as error:
            return f"could not be started ({error.strerror})"
        return f"exited with {done.returncode}" if done.returncode else ""
