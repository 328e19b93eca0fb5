"""Verifies an export and writes the page."""

import shlex
from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gateway.audit.findings import elapsed
from gateway.audit.report import chart, clock
from gateway.audit.report.subject import Subject, day_subject, event_subject
from gateway.audit.verify import Demands, Verified, replayed
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput
from gateway.pki.keys import save_file
from gateway.rules.event_size import percent
from gateway.rules.prices import dollars
from gateway.wording import counted


def write_report(
    folder: Path | str,
    vkey: str,
    out: Path | str,
    *,
    event: str | None = None,
    day: date | None = None,
    demands: Demands | None = None,
    progress: Progress = no_progress,
) -> Verified:
    """Of the latest event, unless another or a day is named. If the audit fails, this raises and writes nothing."""
    if event and day:
        raise BadInput("a report is of an event or of a day, not both")
    out = Path(out)
    if out.is_dir() or not out.parent.is_dir():
        raise BadInput(f"cannot write {out}: name a file in a folder that exists")
    demands = demands or Demands()
    with replayed(folder, vkey, demands, progress) as (verified, state):
        overdue_before = verified.time - demands.overdue_after
        if day:
            subject = day_subject(state.db, verified, day, overdue_before)
        else:
            subject = event_subject(state.db, verified, event, overdue_before)
    # An explanation can reveal a party's capacity or limit.
    save_file(out, _render(subject, verified, demands).encode(), mode=0o600)
    return verified


def _render(subject: Subject, verified: Verified, demands: Demands) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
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
    }
    templates.globals["layout"] = chart
    return templates.get_template("page.html").render(subject=subject, verified=verified, demands=demands)


def _visible(value: object) -> object:
    """Spells out characters that cannot be seen, such as those that reverse the text after them."""
    if isinstance(value, Markup) or not isinstance(value, str) or value.isprintable():
        return value
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in value)
