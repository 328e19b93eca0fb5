"""Runs the errata command as a user does, in a process of its own."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory

PATIENCE = 300

# Imports are most of a command's time, so its process is forked from one that has done them and nothing else.
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["pytest", __name__, "tests.support.loaded"])
# Starting a process polls all the others, and of two threads that read one exit code, the second gets 255.
_one_at_a_time = threading.Lock()


def errata(*arguments, status=0, env=None, fresh=False, **options):
    """It starts from nothing if it is to be `fresh`, or is given settings that only a new interpreter would heed."""
    command = [sys.executable, "-m", "gateway", *map(str, arguments)]
    if fresh or options.keys() - {"cwd"} or not all(name.startswith("ERRATA_") for name in env or ()):
        done = subprocess.run(
            command, capture_output=True, text=True, env=_environment(env), timeout=PATIENCE, **options
        )
    else:
        with TemporaryDirectory() as folder:
            outputs = [Path(folder, name) for name in ("out", "err")]
            process = start(*arguments, env=env, outputs=outputs, **options)
            try:
                wait([process.sentinel], PATIENCE)
            finally:
                code = kill(process)
            done = subprocess.CompletedProcess(command, code, *(path.read_text() for path in outputs))
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
    return done


def errata_json(*arguments, **options):
    """One dict for each line that the command printed."""
    return [json.loads(line) for line in errata(*arguments, "--json", **options).stdout.splitlines()]


def start(*arguments, env=None, cwd=None, outputs=()):
    """The command, left running. `outputs` are files for its standard output and error."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    given = [*map(str, arguments)], _environment(env), cwd or Path.cwd(), outputs
    process = _forks.Process(target=_run, args=given, daemon=True)
    with _one_at_a_time:
        process.start()
    return process


def kill(process):
    """Returns its exit code, which is -9 unless it had ended already."""
    with _one_at_a_time:
        process.kill()
        process.join()
        return process.exitcode


def _environment(more):
    return {name: value for name, value in os.environ.items() if not name.startswith("ERRATA_")} | (more or {})


def _run(arguments, env, cwd, outputs):
    from gateway.cli.main import main

    # Only so that it ends with the tests. The command may start processes of its own.
    multiprocessing.current_process().daemon = False
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["errata", *arguments]
    main()
