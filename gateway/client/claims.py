"""Choosing what a desk's step is for: some of a file's trades, or some of a filing's open claims."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

from gateway.client.desk import Desk
from gateway.client.filing_prices import check_prices
from gateway.client.quoted import to_record
from gateway.errors import BadInput
from gateway.files.options import DEFAULTS, Files, ReadOptions, named
from gateway.pricing.far import Heed
from gateway.rules.books.rulebook import NoRuleInForce, rulebook_of
from gateway.rules.grounds.complex_orders import legs_are_tied
from gateway.rules.ruling import Ground
from gateway.rules.trade import Side, Trade
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, OUTCOME_UNTIMELY
from gateway.wire.official_prices import Given, price_step
from gateway.wire.trades import decode_ruling


class OpenClaims:
    """Those of a filing, or only those on the trades whose ids are `only`. Each step returns how many it changed."""

    def __init__(self, desk: Desk, filing: str, only: Collection[str] | None = None) -> None:
        self.desk, self.filing, self._named = desk, filing, bool(only)
        claims = [claim for claim, _ in desk.preview(filing) if claim.HasField("proposed")]
        _require_known(only, {claim.filed.trade.trade_id for claim in claims}, f"the open part of {filing}")
        self.claims = [claim for claim in claims if not only or claim.filed.trade.trade_id in only]

    @property
    def numbers(self) -> list[int]:
        return [claim.claim for claim in self.claims]

    def price(self, price: Given, basis: str, *, provider: bool = False, heed: Heed | None = None) -> int:
        wanted = self.to_price()
        check_prices(self.desk, self.filing, [(claim.proposed, price, None) for claim in wanted], heed)
        return self.desk.price([claim.claim for claim in wanted], price, basis, provider=provider)

    def to_price(self) -> list[ClaimState]:
        """Those that wait for a price, which must be of one series. A trade that is named may be priced again."""
        wanted = [claim for claim in self.claims if self._takes_price(claim)]
        if (series := len({claim.filed.trade.series for claim in wanted})) != 1:
            idle = (
                "the quotes decide"
                if self.claims
                else "no claim is open. To mend a ruling's price, use errata desk correct"
            )
            advice = "name trades with --trade, or give --prices" if series else idle
            raise BadInput(f"{series:,} series in {self.filing} need a price: {advice}")
        return wanted

    def price_from(
        self,
        path: Path | str,
        basis: str = "",
        *,
        provider: bool = False,
        options: ReadOptions = DEFAULTS,
        heed: Heed | None = None,
    ) -> int:
        """From a filled-in worksheet. `basis` serves for the rows that give none."""
        from gateway.files.prices import read_prices, with_prices

        rulings, quiet = [decode_ruling(claim.proposed) for claim in self.claims], replace(options, warn=DEFAULTS.warn)
        rows = {
            (row.trade_id, row.series, row.time): row
            for row in to_record(self.desk.client, read_prices(path, quiet), provider)
        }
        steps, given = [], []
        for claim, ruling, trade in zip(self.numbers, rulings, with_prices(path, rulings, options), strict=True):
            if trade is not ruling.trade:
                keys = product((trade.trade_id, ""), (trade.series, ""), (ruling.lookup_time, None))
                row = next(rows[key] for key in keys if key in rows)
                if not (row.basis or basis):
                    raise BadInput(f"{path}, row {row.row}: the price has no basis; fill it in, or give --basis")
                step = price_step(row.given, provider, row.suggested)
                given.append((ruling, row.given, row.suggested))
                step.claim, step.reason = claim, row.basis or basis
                steps.append(step)
        check_prices(self.desk, self.filing, given, heed)
        return self.desk.take(steps)

    def late(self) -> list[ClaimState]:
        """Those that are named, or else those that are late."""
        return [each for each in self.claims if self._named or each.proposed.outcome == OUTCOME_UNTIMELY]

    def held(self) -> list[ClaimState]:
        """Those that are named, or else those that wait for an event or go by its terms."""
        return [each for each in self.claims if self._named or each.waits_for or each.proposed.event]

    def extend(self, reason: str) -> int:
        return self.desk.extend([each.claim for each in self.late()], reason)

    def override(self, reason: str) -> int:
        return self.desk.override([each.claim for each in self.held()], reason)

    def confirm(self, by: Side, how: str) -> int:
        # The gateway refuses this too, but only from level 2 and within one request.
        firms = {getattr(claim.filed.trade, f"{by}_firm") for claim in self.claims}
        if len(firms) > 1:
            raise BadInput(f"these trades have {len(firms):,} firms as {by}; name one firm's with --trade")
        return self.desk.confirm(self.numbers, by, how)

    def _takes_price(self, claim: ClaimState) -> bool:
        return claim.proposed.outcome == OUTCOME_NEEDS_PRICE or (
            self._named and claim.proposed.HasField("price_source")
        )


def trades_to_file(
    path: Files, ground: Ground, only: Collection[str] | None = None, options: ReadOptions = DEFAULTS
) -> list[Trade]:
    """A file's trades, or those whose ids are `only`."""
    from gateway.files.trades import read_trades

    trades = read_trades(path, options)
    _require_known(only, {trade.trade_id for trade in trades}, named(path))
    if not only:
        return trades
    chosen = [trade for trade in trades if trade.trade_id in only]
    _require_every_leg(chosen, [trade for trade in trades if trade.trade_id not in only], ground)
    return chosen


def _require_known(only: Collection[str] | None, known: set[str], where: object) -> None:
    if unknown := [trade_id for trade_id in only or () if trade_id not in known]:
        raise BadInput(f"--trade: {where} has no trade {unknown[0]!r}")


def _require_every_leg(chosen: list[Trade], rest: list[Trade], ground: Ground) -> None:
    """The gateway cannot know of a leg that it was not sent, and would rule the others as a whole order."""
    orders = {(trade.key[:2], trade.complex_id): trade for trade in chosen if trade.complex_id}
    for leg in rest:
        if leg.complex_id and (first := orders.get((leg.key[:2], leg.complex_id))):
            # The gateway refuses such a date in its own words.
            with suppress(NoRuleInForce):
                if legs_are_tied(rulebook_of(leg).rule, ground, leg.against_complex or first.against_complex):
                    why = f"{first.trade_id!r} and {leg.trade_id!r} are legs of one complex order"
                    raise BadInput(f"--trade: {why}, and are ruled together; name every leg")
