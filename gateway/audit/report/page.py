"""Verifies an export and writes the page."""

import shlex
from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.audit.findings import elapsed
from gateway.audit.report import chart, clock
from gateway.audit.report.scope import Scope
from gateway.audit.report.subject import Subject, subject_of
from gateway.audit.tables.common import Ledger
from gateway.audit.verify import Demands, Verified, replayed
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput
from gateway.pki.keys import save_file
from gateway.rules.event_size import percent
from gateway.rules.prices import dollars, parse_money
from gateway.rules.times import SECOND, parse_time
from gateway.views.view import times_for_people
from gateway.wording import counted, plain


def write_report(
    folder: Path | str,
    vkey: str,
    out: Path | str,
    *,
    event: str | None = None,
    day: date | None = None,
    start: date | None = None,
    end: date | None = None,
    firm: str = "",
    exchange: str = "",
    demands: Demands | None = None,
    progress: Progress = no_progress,
) -> Verified:
    """Of the latest event, unless anything else is named. If the audit fails, this raises and writes nothing.

    `start` and `end` are trade dates, both included. A firm and an exchange narrow an event, a period or the ledger.
    """
    if day and (start or end):
        raise BadInput("a report is of a day or of a period, not both")
    scope = Scope(event or "", day or start, day or end, firm, exchange)
    out = Path(out)
    if out.is_dir() or not out.parent.is_dir():
        raise BadInput(f"cannot write {out}: name a file in a folder that exists")
    demands = demands or Demands()
    with replayed(folder, vkey, demands, progress) as (verified, state):
        subject = subject_of(Ledger(state.db, verified.time, demands.overdue_after), scope)
    # An explanation can reveal a party's capacity or limit.
    save_file(out, _render(subject, verified, demands).encode(), mode=0o600)
    return verified


def _render(subject: Subject, verified: Verified, demands: Demands) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        # Markup is a kind of str, and has been through here already.
        finalize=lambda value: plain(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "clock": clock.clock,
        "counted": counted,
        "day": clock.day,
        "dollars": dollars,
        "elapsed": elapsed,
        "number": "{:,}".format,
        "percent": percent,
        "quoted": shlex.quote,
        "second": clock.second,
        "for_people": times_for_people,
        # For the rows of the tables, whose values are spelt already.
        "amount": lambda text: dollars(parse_money(text.lstrip("-"))),
        "moment": lambda text: clock.moment(parse_time(text)),
        "seconds": lambda seconds: elapsed(seconds * SECOND),
    }
    templates.globals["layout"] = chart
    return templates.get_template("page.html").render(subject=subject, verified=verified, demands=demands)
