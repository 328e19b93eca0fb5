"""What members and the public are told."""

from collections.abc import Mapping, Sequence
from typing import Any

from gateway.rules.times import SECOND, for_people, parse_time
from gateway.v1.event_pb2 import Event
from gateway.views.events import drill_notice


def review_notice(event: Event, roots: Sequence[str]) -> list[str]:
    """It comes before any determination, so promises nothing. The opener's reason might name a member."""
    return [
        *drill_notice(event),
        f"Trades under review ({event.opened.event}, opened {for_people(event.opened_at // SECOND * SECOND)})",
        "",
        "The options exchanges are reviewing trades in these classes as a possible Significant Market Event:",
        f"{', '.join(roots)}.",
        "",
        "Trades in them may be adjusted or nullified, and more classes may be added. A further notice will follow.",
        "If it is no such event, the ordinary deadlines to ask an exchange for review apply.",
    ]


def sealed_in_words(notice: Mapping[str, Any]) -> str:
    """One notice of a firm's receipt."""
    verb = "bought" if notice["side"] == "buyer" else "sold"
    result = notice["outcome"].replace("_", " ") + (f" to ${price}" if (price := notice["adjusted_price"]) else "")
    if notice["correction"] == "voids":
        result = "the trade was not as given here, so the earlier ruling is void"
    details = {
        f" for {notice['affected_quantity']:,} of them": 0 < notice["affected_quantity"] < notice["quantity"],
        f", on a Theoretical Price of ${notice['theoretical_price']}": notice["theoretical_price"],
        f", with a fee of ${notice['fee']}": notice["fee"],
        ", as a correction": notice["correction"] == "corrects",
        f", in place of ruling {notice['supersedes']}": notice["supersedes"],
    }
    return (
        f"{notice['firm'] or 'A firm'} {verb} {notice['quantity']:,} {notice['series']} at ${notice['price']} on "
        f"{notice['exchange']}, at {for_people(parse_time(notice['time']))} (trade {notice['trade_id']}). "
        f"Ruling {notice['ruling']}: {result}{''.join(words for words, given in details.items() if given)}."
    )
