"""Rulings and totals from files, with no gateway."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

from gateway.advice.warnings import Warnings
from gateway.advice.weigh import Scales
from gateway.client.suggestions import far_findings
from gateway.errors import BadInput
from gateway.files.circumstances import read_circumstances
from gateway.files.doubts import Doubt
from gateway.files.evidence import read_evidence
from gateway.files.options import DEFAULTS, Files, ReadOptions, named
from gateway.files.prices import with_prices
from gateway.files.provisions import is_file_name, with_provisions
from gateway.files.tape import read_tape
from gateway.files.trades import read_trades, write_trades
from gateway.rules.books.law import SHIPPED
from gateway.rules.books.rulebook import NoRuleInForce, Rulebook
from gateway.rules.circumstances import InvalidCircumstance
from gateway.rules.event_size import Measure, measure
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Ruling
from gateway.rules.scan import never_shared, screen, suspects_among
from gateway.rules.terms import Period
from gateway.rules.trade import Capacity, TradeKey

IN_FORCE = "in-force"

# Without its facts, a review on one of these grounds would find nothing, and say so as if it had looked.
_FACTS_NEEDED = {
    "halt": "halts",
    "erroneous_print": "erroneous_prints",
    "erroneous_quote": "erroneous_quotes",
    "malfunction": "malfunctions",
    "intrinsic_value": "underlying_quotes",
}
_QUOTES_NOT_NEEDED = ("halt", "restricted_series", "mutual_agreement", "intrinsic_value")


class Reviewed(list[Ruling]):
    """Rulings, with the warnings on them."""

    def __init__(self, rulings: Sequence[Ruling], warnings: Warnings) -> None:
        super().__init__(rulings)
        self.warnings = warnings


@dataclass(frozen=True)
class Measured(Measure):
    warnings: Warnings = field(default_factory=Warnings)


def review_files(
    trades: Files,
    ground: Ground,
    quotes: Files | None = None,
    *,
    periods: Sequence[Period] = (),
    prices: Path | str | None = None,
    provider: bool = False,
    rulebooks: Sequence[str] = (IN_FORCE,),
    facts: Sequence[tuple[str, Path | str]] = (),
    options: ReadOptions = DEFAULTS,
) -> dict[str, Reviewed]:
    """For each of `rulebooks`, a ruling on each trade, in the file's order. IN_FORCE is each trade's own version.

    A file among them holds an exchange's own provisions, and counts as adopted.

    `prices` are Officials', or with `provider` the third party's. Each file of `facts` comes with its kind.
    """
    if ground is not Ground.SME and periods:
        raise BadInput("--start, --end and --reference are an event's terms, and go with --ground sme")
    if provider and prices is None:
        raise BadInput("--provider needs --prices")
    if (needed := _FACTS_NEEDED.get(ground)) and needed not in dict(facts):
        raise BadInput(f"--ground {ground} needs --facts {needed}=FILE")
    law = SHIPPED
    for path in filter(is_file_name, rulebooks):
        law = replace(law, books=with_provisions(law.books, path)[0])
    try:
        names = [name for name in rulebooks if not is_file_name(name)] or [IN_FORCE]
        versions = {name: None if name == IN_FORCE else law.books.named(name) for name in names}
    except NoRuleInForce as error:
        raise BadInput(str(error)) from None
    circumstances, scales = read_circumstances(facts, options), Scales()
    options = scales.listening(options)
    if quotes is None and ground in _QUOTES_NOT_NEEDED:
        evidence = Evidence(read_trades(trades, options), QuoteBook(QuoteColumns.of([])))
    else:
        evidence = read_evidence(trades, quotes, options, ground, periods, law)

    def under(version: Rulebook | None) -> Reviewed:
        judge = partial(review, ground=ground, periods=periods, rulebook=version, circumstances=circumstances, law=law)
        rulings = evidence.judged(judge, law)
        if prices is not None:
            rulings = replace(evidence, trades=with_prices(prices, rulings, options, provider)).judged(judge, law)
        warnings = scales.rulings(rulings, evidence.quotes)
        if prices is not None:
            far = far_findings(rulings, evidence.quotes, circumstances)
            warnings = replace(warnings, findings=[*warnings.findings, *far])
        return Reviewed(rulings, warnings)

    try:
        return {name: under(version) for name, version in versions.items()}
    except NoRuleInForce as error:
        raise BadInput(f"{named(trades)}: {error}. See errata rulebook list, and --rulebook") from None
    except InvalidCircumstance as error:
        raise BadInput(f"--facts {error}") from None


def measure_file(trades: Files, period: Period | None = None, options: ReadOptions = DEFAULTS) -> Measured:
    """The totals of the trades, or of those in `period`, against the Significant Market Event criteria."""
    scales = Scales()
    # They do not depend on who traded.
    executions = read_trades(trades, replace(scales.listening(options), capacity=Capacity.BROKER_DEALER))
    totals = measure(trade for trade in executions if period is None or period.holds(trade.time))
    return Measured(**asdict(totals), warnings=scales.totals(executions, period))


def scan_files(
    trades: Files,
    quotes: Files | None,
    period: Period,
    *,
    shared: Sequence[Path | str] = (),
    out: Path | str | None = None,
    options: ReadOptions = DEFAULTS,
) -> tuple[int, list[Ruling], set[TradeKey] | None]:
    """How many trades `period` holds, the suspects, and those that the `shared` files lack. `out` gets the suspects."""
    # The price test does not ask who traded, but a file that will be shared must have the true capacities.
    lenient = replace(options, capacity=Capacity.BROKER_DEALER)
    known = [trade for path in shared for trade in read_trades(path, lenient)]
    heard: list[Doubt] = []
    doubted: dict[Doubt, set[TradeKey]] = {}
    scanned, suspects, unshared = 0, list[Ruling](), set[TradeKey]()
    for evidence in read_tape(trades, quotes, period, replace(options if out else lenient, doubt=heard.append)):
        try:
            found = suspects_among(evidence.judged(lambda executions, book: screen(executions, book, period)))
        except NoRuleInForce as error:
            raise BadInput(f"{named(trades)}: {error}") from None
        scanned += sum(period.holds(trade.time) for trade in evidence.trades)
        suspects += found
        keys = {suspect.trade.key for suspect in found}
        unshared |= never_shared(evidence.trades, known) & keys if shared else set()
        # A third of the tape is legs of complex orders, so only what bears on a suspect is kept.
        for doubt in heard:
            if doubt.trades is None:
                options.raise_doubt(doubt)
            elif borne := doubt.trades & keys:
                doubted.setdefault(replace(doubt, trades=None), set()).update(borne)
        heard.clear()
    for doubt, keys in doubted.items():
        options.raise_doubt(replace(doubt, trades=frozenset(keys)))
    suspects = suspects_among(suspects)
    if out is not None:
        write_trades(out, (suspect.trade for suspect in suspects))
    return scanned, suspects, unshared if shared else None
