"""errata init, errata serve."""

import os
import signal
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.durations import duration_option
from gateway.cli.output import Json, report
from gateway.wire.addresses import DEFAULT_ADDRESS

app = typer.Typer()

HomeDir = Annotated[Path, typer.Argument(metavar="HOME", help="The gateway's folder.")]


@app.command()
def init(
    home: HomeDir,
    origin: Annotated[str | None, typer.Option(metavar="NAME", help="The ledger's unique name.")] = None,
    database: Annotated[str | None, typer.Option(metavar="URL", help="Default: SQLite, in HOME.")] = None,
    address: Annotated[str, typer.Option(metavar="HOST:PORT,...", help="Where callers find it.")] = DEFAULT_ADDRESS,
    host: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Another name for its certificate.")] = None,
    answer_period: Annotated[str, typer.Option(metavar="TIME", help="How long events wait for the silent.")] = "15m",
    as_json: Json = False,
) -> None:
    """Make a new gateway: its keys, its ledger and the operator's profile."""
    period = duration_option("answer-period", answer_period)
    from gateway.engine.clock import accept_clock
    from gateway.engine.home import OPERATOR, VERIFIER_KEY
    from gateway.server.setup import create_home

    made = create_home(home, origin=origin, database=database, address=address, hosts=host or (), answer_period=period)
    accept_clock(home)
    vkey = made.signer().verifier.vkey
    report(
        as_json,
        {"home": str(home), "origin": made.origin, "verifier_key": vkey, "operator": str(home / OPERATOR)},
        f"Made the ledger {made.origin} in {home}.",
        f"  {home / OPERATOR}: the operator's profile, for errata enroll",
        f"  {home / VERIFIER_KEY}: the key that verifies the ledger, for auditors",
        f"  {vkey}",
        f"Start it with: errata serve {home}",
    )


@app.command()
def serve(
    home: HomeDir,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Port 0 takes any free one.")] = None,
    metrics: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="For /metrics and /healthz.")] = None,
    as_json: Json = False,
) -> None:
    """Run a gateway until it gets SIGTERM or Ctrl-C."""
    signals: list[int] = []
    serving = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # A start can wait for the database without end, and has no calls to finish.
        signal.signal(number, lambda which, _: signals.append(which) if serving.is_set() else os._exit(0))
    from gateway.engine.cores import Huddle
    from gateway.engine.home import Home
    from gateway.server.logs import configure_logs
    from gateway.server.serving import Server
    from gateway.server.tuning import share_one_heap, tune_interpreter

    share_one_heap()
    configure_logs()
    loaded = Home.load(home)
    with Server(loaded, listen, metrics=metrics) as server:
        serving.set()
        tune_interpreter()
        row = {"address": server.address, "origin": loaded.origin, "metrics": server.metrics_address}
        report(as_json, row, f"Serving {loaded.origin} on {server.address}.")
        # Any thread may be given the signal, but only this one runs its handler, and only once it is awake.
        huddle = Huddle()
        while not signals:
            time.sleep(0.1)
            huddle.look(server.gateway.crowded)
