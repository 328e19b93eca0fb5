"""The errata command: how it starts, and the exit status of each kind of failure."""

import io
import os
import sys
from itertools import takewhile
from typing import Any

from gateway.cli import root
from gateway.cli.output import plain, print_json
from gateway.cli.table import COMMANDS
from gateway.errors import BadInput, ErrataError
from gateway.views.view import times_for_people


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Sent to a file on Windows, it is in a code page that lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(sys.argv[1:])
    except ErrataError as error:
        for line in f"errata: {error}".split("\n"):
            print(plain(times_for_people(line)), file=sys.stderr)
        if "--json" in sys.argv:
            print_json([{"error": error.reason, "message": str(error)}])
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # The reader has what it wanted. Without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _run(arguments: list[str]) -> None:
    # Before grpc is imported. Its own log would only repeat our errors, less clearly.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if arguments and arguments[0] in COMMANDS:
        _refuse_repeats(root.load(arguments[0]), arguments[1:])
    # On Windows the parser would expand a * or a %NAME% in a user's own words.
    root.app(prog_name="errata", windows_expand_args=False)


def _refuse_repeats(command: Any, arguments: list[str]) -> None:
    """The parser would keep only the last, and so drop a whole file of trades in silence."""
    words, seen = iter(arguments), set()
    for word in takewhile(lambda word: word != "--", words):
        name, joined, _ = word.partition("=")
        option = next((each for each in command.params if name.startswith("-") and name in each.opts), None)
        if option is None:
            command = getattr(command, "commands", {}).get(word, command)
        elif not option.is_flag:
            if option.name in seen and not option.multiple:
                raise BadInput(f"{name} is given twice, but takes one value")
            seen.add(option.name)
            if not joined:
                next(words, None)
