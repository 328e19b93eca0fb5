"""What a program needs. Import these from gateway.client."""

from gateway.advice.warnings import Warnings, WeakEvidence
from gateway.client.appeals import Appeals
from gateway.client.claims import OpenClaims
from gateway.client.client import Client
from gateway.client.clock import Clock
from gateway.client.corrections import Corrections
from gateway.client.desk import Desk
from gateway.client.drop_copy import DropCopy
from gateway.client.entries import Entries
from gateway.client.errors import Forked, InDoubt, Refused
from gateway.client.events import Events
from gateway.client.facts import Closures, Facts
from gateway.client.filing import to_file
from gateway.client.fix.tls import Tls
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.client.linkage import Linkage
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.market_prices import MarketPrices
from gateway.client.offline import measure_file, review_files
from gateway.client.prices import Prices
from gateway.client.roster import Roster
from gateway.client.rulings import Rulings
from gateway.client.suggestions import suggest_files
from gateway.client.telling import write_files
from gateway.client.warnings import event_warnings, filing_warnings, to_share
from gateway.client.watch import Watch
from gateway.errors import BadInput, CheckFailed, ErrataError, Unreachable
from gateway.files.options import ReadOptions
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_trades
from gateway.rules.prices import decimal, parse_price
from gateway.rules.procedure.panels import Member, Motion
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import format_time, parse_time
from gateway.rules.trade import Capacity, Side, Trade
from gateway.wire.answers import Answer
from gateway.wire.notices import Notice
from gateway.wire.stated import RoutedFill, Stated

__all__ = [
    "Adoptions", "Answer", "Appeals", "BadInput", "Capacity", "CheckFailed", "Client", "Clock", "Closures",
    "Corrections", "Criteria", "Desk", "DropCopy", "Entries", "ErrataError", "Events", "Facts", "FollowUp", "Forked",
    "Ground", "InDoubt", "Linkage", "LinkageFilings", "MarketPrices", "Member", "Motion", "Notice", "OpenClaims",
    "Outcome", "Period", "Prices", "Quote", "QuoteColumns", "ReadOptions", "ReferenceTime", "Refused", "Roster",
    "RoutedFill", "Rulings", "Side", "Stated", "Tls", "Trade", "Unreachable", "Warnings", "Watch", "WeakEvidence",
    "decimal", "event_warnings", "filing_warnings", "format_time", "measure_file", "parse_price", "parse_time",
    "read_quotes", "read_trades", "review_files", "suggest_files", "to_file", "to_share", "write_files",
]  # fmt: skip
