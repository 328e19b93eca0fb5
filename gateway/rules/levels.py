"""The levels of a ledger, and the one at which each change to a decision came in.

An audit makes every decision again, so no decision may simply change. A change is a branch, at the line that changed,
on a constant from this file. A ledger's level only rises, by its operator's signed command.
"""

# A ledger that has never been upgraded. It decides as the first release did.
FIRST = 1
# What a new ledger starts at, and what offline commands use.
NEWEST = 2

# Rulebooks and the calendar are in the ledger, and an exchange may adopt provisions of its own.
RECORDED_LAW = 2
# Parent groups are compared by a table that no newer Unicode can change.
STABLE_CASE_FOLDING = 2
# The operator may take the ledger's time back, after a clock ran fast.
MENDED_CLOCKS = 2

# (b): an Official or the provider may give a bid and an ask.
THEORETICAL_BID_AND_ASK = 2
# (b): exchanges divide an event's roots, and a ruling says if its price was a suggestion or the provider's.
PRICING_TOGETHER = 2
# (b)(3), from 2022: the end of a halt is an opening.
REOPENINGS = 2
# (c)(2)(C): the resting side of a linkage trade has no longer to file.
EXTENSION_FOR_THE_ROUTED_SIDE = 2
# (d)(3), and Arca's (k): one charge for a request or an appeal, to a firm that is named.
ONE_FEE_A_REQUEST = 2
# (f): a trade in a halt is nullified on any ground, and a halt in the underlying does not reach index options.
HALT_ON_ANY_GROUND = 2
# Cboe's overnight session is one trade date.
OVERNIGHT_SESSION = 2
# RG15-074: an agreed adjustment needs no reason.
AGREEMENT_WITHOUT_A_REASON = 2
# One confirmation of a mutual agreement is one firm's.
ONE_FIRM_CONFIRMS = 2
# The tied legs of a complex order are filed, withdrawn and ruled together.
WHOLE_COMPLEX_ORDERS = 2
# Nullifying the option leg of a stock-option order leaves a duty.
STOCK_LEG_DUTY = 2
# No notification or appeal is dated before its ruling, and no event's trade in the future.
DATES_IN_ORDER = 2
# Routers are told that an event is open, and its agreed periods.
ROUTERS_TOLD = 2
# A linkage filing on a ruled trade is answered at once, and one whose fee is lifted is answered again.
ANSWERS_KEPT_CURRENT = 2
# A linkage filing's times count for nothing if they are before the trade.
ROUTERS_TIMES_CHECKED = 2
# An exchange may name the routers that file for it.
NAMED_ROUTERS = 2
# The side that routed a trade may ask for an appeal.
ROUTED_APPEALS = 2
# One entry seals a page of firms' notices.
SEALED_NOTICES = 2
# An exchange may mend its own ruling, and a published price that changes is retracted.
CORRECTIONS = 2
# The result of an appeal that was heard outside the gateway may be recorded at any exchange.
OUTSIDE_APPEALS = 2
# (e)(3): at a bound exchange, the desk goes by an event's terms for a trade inside an agreed period.
TERMS_BIND_THE_DESK = 2
# A fee may be marked as billed.
BILLED_FEES = 2

# No event waits for a revoked exchange, and a revoked name can be enrolled again to mend it.
WITHOUT_THE_REVOKED = 2
# Others than its opener can drop an event, and the side that made a linkage filing can withdraw it.
WAYS_OUT = 2
# A share's trades can be replaced or withdrawn whole, and another day's are no correction.
WHOLE_SHARES = 2
# (e)(4) can be agreed for the trades still unruled.
NULLIFYING_THE_REST = 2
# Quotes that serve for all are fixed once another exchange has ruled on them.
COMMON_QUOTES_FIXED = 2
# One command rules on twice as many of an event's trades.
LONGER_PAGES = 2

# Rule 24.16(c)(3): the quote that immediately follows a trade, and for an opening Cboe's own.
QUOTE_IMMEDIATELY_FOLLOWING = 2
# Old Cboe (b)(3) and old C2 .08: an officer's review has until the next morning, and covers Catastrophic Errors.
OFFICERS_REVIEW = 2
# A request that has no field for its Official can name one in its header.
OFFICIAL_IN_HEADER = 2
