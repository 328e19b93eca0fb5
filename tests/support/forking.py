"""errata serve as a real process that starts in a tenth of the time: it is forked from one that has done the imports.

That one makes no gRPC object, opens no database and reads no key, so each child starts as a new gateway would.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import traceback
from functools import cache
from pathlib import Path
from unittest import mock

from tests.support.waiting import eventually

IMPORTS = (
    "gateway.cli.main",
    "gateway.cli.commands.serve",
    "gateway.server.serving",
    "gateway.store.postgresql",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
)


class Forked:
    """`patches` sets names within `gateway`, in this process alone, to numbers or to expressions."""

    def __init__(self, home, *options, address="127.0.0.1:0", patches=None):
        self.home, self.options, self.address, self.patches, self.pid = home, options, address, patches or {}, None
        self.log = home.parent / f"{home.name}.log"
        self.start()

    def start(self):
        """On the same port as before, if it has run before."""
        ready = self.log.with_suffix(".ready")
        ready.write_bytes(b"")
        arguments = ["serve", str(self.home), "--listen", self.address, "--json", *self.options]
        self.pid = _ask(start=arguments, out=str(ready), log=str(self.log), patches=self.patches)
        eventually(lambda: ready.read_bytes().endswith(b"\n"))
        self.ready = json.loads(ready.read_bytes())
        assert "address" in self.ready, self.ready
        self.address = self.ready["address"]

    def kill(self):
        return self._end(signal.SIGKILL)

    def stop(self):
        return self._end(signal.SIGTERM)

    def logged(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def _end(self, how):
        pid, self.pid = self.pid, None
        if pid is not None:
            os.kill(pid, how)
            return _ask(wait=pid)
        return None


@cache
def _parent():
    command = [sys.executable, "-m", __name__]
    env = os.environ | {"GRPC_VERBOSITY": "NONE"}
    parent = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2], env=env, text=True
    )
    atexit.register(parent.communicate)
    return parent


def _ask(**order):
    print(json.dumps(order), file=_parent().stdin, flush=True)
    return int(_parent().stdout.readline())


def _take_orders():
    from importlib import import_module

    from gateway.server.routes import routes
    from gateway.workflows.registry import catalog

    for module in IMPORTS:
        import_module(module)
    catalog()
    routes()
    children = set()
    # So that a run which is cut short leaves no gateway behind.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        _obey(children)
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)


def _obey(children):
    for line in sys.stdin:
        order = json.loads(line)
        if "wait" in order:
            children.remove(order["wait"])
            answer = os.waitstatus_to_exitcode(os.waitpid(order["wait"], 0)[1])
        elif answer := os.fork():
            children.add(answer)
        else:
            _serve(order)
        print(answer, flush=True)


def _serve(order):
    from gateway.cli.main import main

    os.dup2(os.open(order["out"], os.O_WRONLY), 1)
    os.dup2(os.open(order["log"], os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.argv, status = ["errata", *order["start"]], 1
    try:
        for name, value in order["patches"].items():
            mock.patch(f"gateway.{name}", eval(value) if isinstance(value, str) else value).start()
        main()
    except SystemExit as ended:
        status = ended.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


if __name__ == "__main__":
    _take_orders()
