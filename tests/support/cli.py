"""Runs the errata command as a user does, in a process of its own."""

import json
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.cli.table import COMMANDS

PATIENCE = 300

# Imports are most of a command's time, so its process is forked from one that has done them and nothing else.
_MODULES = {module for each in COMMANDS.values() for module in getattr(each, "modules", None) or [each.module]}
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    [
        *("pytest", __name__, "gateway.cli.main", *(f"gateway.cli.{module}" for module in sorted(_MODULES))),
        *("gateway.client.exports", "gateway.audit.report", "gateway.server.serving", "sqlalchemy.dialects.sqlite"),
    ]
)


def errata(*arguments, status=0, env=None, fresh=False, **options):
    """It starts from nothing if it is to be `fresh`, or is given settings that only a new interpreter would heed."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ERRATA_")}
    command, given = [sys.executable, "-m", "gateway", *map(str, arguments)], env or {}
    if fresh or options.keys() - {"cwd"} or not all(name.startswith("ERRATA_") for name in given):
        done = subprocess.run(command, capture_output=True, text=True, env=clean | given, timeout=PATIENCE, **options)
    else:
        done = _forked(command, clean | given, options.get("cwd") or Path.cwd())
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
    return done


def errata_json(*arguments, **options):
    """One dict for each line that the command printed."""
    return [json.loads(line) for line in errata(*arguments, "--json", **options).stdout.splitlines()]


def _forked(command, env, cwd):
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    with TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        process = _forks.Process(target=_run, args=(command[3:], env, cwd, outputs))
        process.start()
        try:
            process.join(PATIENCE)
        finally:
            process.kill()
            process.join()
        return subprocess.CompletedProcess(command, process.exitcode, *(path.read_text() for path in outputs))


def _run(arguments, env, cwd, outputs):
    from gateway.cli.main import main

    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.stdout, sys.stderr = (
        os.fdopen(n, "w", errors="backslashreplace" if n == 2 else None, closefd=False) for n in (1, 2)
    )
    sys.argv = ["errata", *arguments]
    main()
