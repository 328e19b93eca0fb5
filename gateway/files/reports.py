"""Reports of trades, and what stands once their cancels and corrections are applied."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from gateway.errors import BadInput
from gateway.files.cells.conditions import CANCELS, Condition
from gateway.files.columns.header import Header
from gateway.files.doubts import Reason
from gateway.rules.quotes import Quote
from gateway.rules.sessions import session_date
from gateway.rules.times import for_people
from gateway.rules.trade import Trade, TradeKey
from gateway.wording import counted

# ISO 10383's code for no market, which stands for a venue that a vendor's table lacks.
NO_EXCHANGE = "XXXX"

_AMENDS = int(CANCELS | Condition.CANCELLED | Condition.CORRECTION)
_CANCELLED, _CORRECTED = ("left out", "cancelled trade"), ("applied", "correction")
_REPEATED = ("left out", "repeated row")
_DOUBTS = {
    Condition.LATE: (Reason.LATE_REPORT, "The trade was reported late, so it did not execute at its timestamp."),
    Condition.COMPLEX: (Reason.COMPLEX_LEG, "The trade is a leg of a complex order, but is judged without the others."),
    Condition.UNKNOWN: (
        Reason.UNKNOWN_CONDITION,
        "The trade has a condition or status whose meaning Errata cannot be sure of; a --mapping can give it.",
    ),
}
# Interactive Brokers corrects an execution by raising the last part of its id.
_VERSIONED = re.compile(r"[0-9a-f]{8}\.[0-9a-f]{8}\.[0-9]{2}\.[0-9]{2}")


class Report(NamedTuple):
    # A cancel may have None for any field.
    trade: Trade
    # The file's place among the headers.
    file: int
    row: int
    # Of Condition, as a plain number for speed.
    conditions: int
    sequence: str
    # The id of the trade that it cancels or corrects.
    refers_to: str
    quote: Quote | None


class Settlement:
    """It may be given the reports in groups, if each group has all of those in its series."""

    def __init__(self, headers: Sequence[Header]) -> None:
        self._headers = headers
        self._counts: Counter[tuple[int, tuple[str, str]]] = Counter()
        self._found: dict[tuple[int, int], bool] = {}

    def standing(self, reports: list[Report]) -> list[Report]:
        if any(header.vendor.drops_repeats for header in self._headers):
            reports = list(self._once_each(reports))
        if reports and _VERSIONED.fullmatch(reports[0].trade.trade_id or ""):
            reports = list(_versions_as_corrections(reports))
        if any(report.conditions & _AMENDS for report in reports):
            reports = self._amended(reports)
        self._check_ids(reports)
        doubted: defaultdict[tuple[int, Condition], list[TradeKey]] = defaultdict(list)
        for report in (report for report in reports if report.conditions):
            for condition in _DOUBTS:
                if report.conditions & condition.value:
                    doubted[report.file, condition].append(report.trade.key)
        for (file, condition), keys in doubted.items():
            self._headers[file].doubt(*_DOUBTS[condition], keys)
        unplaced = [report for report in reports if report.trade.exchange == NO_EXCHANGE]
        for file in {report.file for report in unplaced}:
            message = f"The layout does not name the trade's venue, so it is shown as {NO_EXCHANGE}."
            keys = [report.trade.key for report in unplaced if report.file == file]
            self._headers[file].doubt(Reason.UNKNOWN_EXCHANGE, message, keys)
        return reports

    def finish(self) -> None:
        for file, header in enumerate(self._headers):
            if done := [f"{verb} {counted(n, noun)}" for (of, (verb, noun)), n in self._counts.items() if of == file]:
                header.note("; ".join(done))
            if lost := [row for (of, row), is_found in self._found.items() if of == file and not is_found]:
                more = f" (and {len(lost) - 1:,} more)" if len(lost) > 1 else ""
                header.warn(f"row {min(lost)}{more} cancels or corrects a trade that is not among those read")

    def _once_each(self, reports: list[Report]) -> Iterable[Report]:
        """A drop copy may report each side under one id, and then each has its own order's limit."""
        kept: dict[Hashable, Report] = {}
        for place, report in enumerate(reports):
            trade, has_id = report.trade, "trade_id" in self._names(report)
            may_repeat = self._headers[report.file].vendor.drops_repeats and (has_id or report.sequence)
            key = (trade[0 if has_id else 1 : 8], report.conditions, report.sequence) if may_repeat else place
            if (first := kept.setdefault(key, report)) is not report:
                self._counts[report.file, _REPEATED] += 1
                kept[key] = first._replace(trade=_overlaid(trade, first.trade))
        return kept.values()

    def _amended(self, reports: list[Report]) -> list[Report]:
        """Corrections and then cancels, each in the order of their times, since a file need not be in order."""
        live = {place: report for place, report in enumerate(reports) if not report.conditions & _AMENDS}
        known: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, report in live.items():
            for key in (*self._ids(report), _print(report.trade)):
                known[key].append(place)
        amendments = [(place, report) for place, report in enumerate(reports) if place not in live]
        for place, report in sorted(
            amendments, key=lambda each: (not _is_correction(each[1]), each[1].trade.time or 0)
        ):
            named = [report.refers_to] if report.refers_to else self._ids(report)[:1]
            by_id = [each for key in named for each in known.get(key, ()) if _may_amend(report, reports[each], True)]
            alike = [] if by_id or report.refers_to or _is_correction(report) else known.get(_print(report.trade), [])
            alike = [each for each in alike if each in live and _may_amend(report, live[each], False)]
            found = sorted((each for each in by_id or alike if each in live), key=lambda each: live[each].trade.time)
            if report.conditions & Condition.CANCELLED and not by_id:
                self._counts[report.file, _CANCELLED] += 1
                self._doubt_twins(report, [live[each] for each in found if "trade_id" not in self._names(report)])
                continue
            at = report.file, report.row
            self._found[at] = bool(by_id or found) or self._found.get(at, False)
            if found:
                target = found.pop(0 if report.conditions & Condition.CANCEL_FIRST else -1)
                if _is_correction(report):
                    old = live[target]
                    live[target] = old._replace(trade=_corrected(old.trade, report.trade))
                    known[report.trade.trade_id].append(target)
                else:
                    del live[target]
                self._counts[report.file, _CORRECTED if _is_correction(report) else _CANCELLED] += 1
                if alike and report.conditions & Condition.CANCEL:
                    self._doubt_twins(report, [live[each] for each in found])
            elif by_id:
                continue
            elif report.conditions & Condition.UNKNOWN and is_whole(report.conditions) and not _is_correction(report):
                live[place] = report._replace(conditions=report.conditions & ~_AMENDS)
                del self._found[at]
            else:
                self._doubt_series(report)
                if _is_correction(report):
                    live[place] = report._replace(conditions=report.conditions & ~_AMENDS | Condition.LATE)
                    for key in (report.trade.trade_id, *named):
                        known[key].append(place)
        return [live[place] for place in sorted(live)]

    def _names(self, report: Report) -> dict[str, int]:
        return self._headers[report.file].places

    def _ids(self, report: Report) -> list[str]:
        """A drop copy may name a trade by the exchange's own number for it."""
        ids = (report.trade.trade_id, report.sequence) if "trade_id" in self._names(report) else ()
        return [each for each in ids if each]

    def _doubt_twins(self, cancel: Report, twins: list[Report]) -> None:
        message = f"Row {cancel.row} cancels one of several trades that are just alike, and it may be this one."
        self._headers[cancel.file].doubt(Reason.UNMATCHED_CANCEL, message, [each.trade.key for each in twins])

    def _doubt_series(self, report: Report) -> None:
        when = f", at {for_people(report.trade.time)}," if report.trade.time else ""
        message = f"Row {report.row}{when} cancels or corrects a trade in this series that could not be found."
        self._headers[report.file].doubt(Reason.UNMATCHED_CANCEL, message, series=filter(None, [report.trade.series]))

    def _check_ids(self, reports: list[Report]) -> None:
        if len({report.trade.trade_id for report in reports}) == len(reports):
            return
        firsts: dict[TradeKey, Report] = {}
        again = [each for each in reports if firsts.setdefault(each.trade.key, each) is not each]
        if again:
            (trade, file, row, *_), first = again[0], firsts[again[0].trade.key]
            header, more = self._headers[file], f" ({len(again) - 1:,} more in this column)" if again[1:] else ""
            where = f"row {first.row}" + ("" if first.file == file else f" of {self._headers[first.file].path}")
            raise BadInput(
                f"{header.path}, row {row}, column {header.headings['trade_id']}: "
                f"{trade.exchange} already has a trade {trade.trade_id!r} that day, in {where}{more}"
            )


def is_whole(conditions: int) -> bool:
    """Whether such a row may come to stand as a trade, and so must have all of a trade's cells."""
    is_cancel = conditions & (CANCELS | Condition.CANCELLED)
    return not is_cancel or (bool(conditions & Condition.UNKNOWN) and not conditions & Condition.CANCELLED)


def _is_correction(report: Report) -> bool:
    return report.conditions & _AMENDS == Condition.CORRECTION


def _print(trade: Trade) -> Hashable:
    return trade[1:3], trade.price, trade.quantity


def _may_amend(amendment: Report, target: Report, by_id: bool) -> bool:
    """Exchanges reuse ids from day to day, and a bust by id may come on a later one."""
    ours, its = amendment.trade, target.trade
    if ours.exchange not in (None, its.exchange) or ours.series not in ("", its.series):
        return False
    if not ours.time:
        return by_id
    day, its_day = session_date(its.exchange, ours.time), session_date(its.exchange, its.time)
    if by_id:
        return its_day <= day if amendment.refers_to else its_day == day
    return its_day == day and its.time <= ours.time


def _overlaid(under: Trade, over: Trade) -> Trade:
    defaults = Trade._field_defaults
    return under._replace(**{name: value for name, value in over._asdict().items() if value != defaults.get(name)})


def _corrected(trade: Trade, correction: Trade) -> Trade:
    """It keeps its id and its time, since a correction bears the time at which it was made."""
    return _overlaid(trade, correction)._replace(trade_id=trade.trade_id, time=trade.time)


def _versions_as_corrections(reports: list[Report]) -> Iterator[Report]:
    firsts: dict[str, str] = {}
    for each in sorted(report.trade.trade_id or "" for report in reports):
        firsts.setdefault(each[:-2] if _VERSIONED.fullmatch(each) else each, each)
    for report in reports:
        own = report.trade.trade_id or ""
        first = firsts.get(own[:-2], own) if _VERSIONED.fullmatch(own) and not report.conditions & _AMENDS else own
        yield report if first == own else report._replace(conditions=Condition.CORRECTION, refers_to=first)
