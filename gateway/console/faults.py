"""A failure, in words for somebody who has a form and no command line."""

import re

import structlog

from gateway.errors import BadInput, ErrataError
from gateway.views.view import times_for_people

_OPTION = re.compile(r"(?<![\w'-])--([a-z]+(?:-[a-z]+)*)")
# Advice that names a command, and the same for somebody at a page.
_ADVICE = {
    r", such as --timezone \S+": "",
    r"--timezone": "the time zone",
    r"errata desk attach FILING --quotes FILE --replace": "attach quotes on the filing's page",
    r'run: errata event drop (\S+) --reason ".*"': r"drop \1",
    r"errata event withdraw \S+ --all": "withdrawing all",
    r"name trades with --trade, or give --prices": "tick those of one series",
    r"name one firm's with --trade": "tick one firm's",
    r"^--trade: (?=the open part)": "",
    r"(run )?errata upgrade": "upgrade the ledger",
    r"errata roster": "Gateway",
    r"errata desk correct( \d+ --theoretical-price PRICE)?": "a correction, on the ruling's page",
    r"errata desk override \S+ --reason TEXT": "set the event aside, on the filing's page",
    r"errata appeal record": "the form for an appeal heard elsewhere",
    r"errata facts record halts FILE": "see Halts",
    r"errata routed (list|routers)": "Routed",
    r"; errata event (status|pricing) .*": "",
}
# Refusals that do not use their field's name.
_FIELDS = {
    "filed_by": "by",
    "filed_at is before": "received_at",
    "a trade has no column": "more",
    "COLUMN=VALUE": "more",
    "(NO_SUCH_TRADE)": "trade_ids",
    "(NO_SUCH_EXCHANGE)": "exchange",
    "(ROOT_TAKEN)": "root",
}


class FieldError(BadInput):
    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def in_words(error: Exception) -> str:
    if not isinstance(error, ErrataError):
        structlog.get_logger().error("console_fault", exc_info=error)
        return f"The console failed with {type(error).__name__}. Its log has the details."
    return without_options(str(error))


def without_options(message: str) -> str:
    """A form's fields have the names of the commands' options."""
    for old, new in _ADVICE.items():
        message = re.sub(old, new, message)
    return times_for_people(_OPTION.sub(lambda match: f"\u201c{match[1].replace('-', ' ')}\u201d", message))


def fields_in(error: Exception) -> list[str]:
    options = [name.replace("-", "_") for name in _OPTION.findall(str(error))]
    return [*options, *(field for sign, field in _FIELDS.items() if sign in str(error))]
