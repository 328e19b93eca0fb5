"""Watches the law change, for values that no release shipped and for changes that reach back in time."""

from datetime import date

from gateway.audit.cases import Cases
from gateway.audit.findings import About
from gateway.audit.steps import Step
from gateway.rules.books.documents import digest_of, ever_shipped
from gateway.rules.times import trade_date
from gateway.v1.law_pb2 import CalendarAdopted, RulebooksAdopted
from gateway.wire.law import decode_document, decode_documents, law_after
from gateway.workflows.law import law_of
from gateway.workflows.state import State

_SHIPPED_BY = "no release up to this verifier's shipped"


class Adoptions:
    def __init__(self, state: State, cases: Cases) -> None:
        self._add, self._law, self._shipped = cases.add, law_of(state), ever_shipped()

    def observe(self, step: Step) -> None:
        for entry, time, _, record in step.entries[1:4]:
            match record:
                case CalendarAdopted() if digest_of(decode_document(record.json)) not in self._shipped:
                    self._add(
                        "unshipped_values", About("operator"), entry, f"It recorded a calendar that {_SHIPPED_BY}."
                    )
                case RulebooksAdopted():
                    self._adopted(entry, trade_date(time), record)

    def _adopted(self, entry: int, day: date, adopted: RulebooksAdopted) -> None:
        before, self._law = self._law.books, law_after(self._law, adopted)
        documents, about = decode_documents(adopted.documents), About(adopted.exchange or "operator")
        names = [name for name, document in documents.items() if digest_of(document) not in self._shipped]
        if not names:
            return
        sources = "; ".join(dict.fromkeys(each["source"] for name in names for each in documents[name]["version"]))
        message = f"It recorded values for {', '.join(names)} that {_SHIPPED_BY}. Their source: {sources}"
        self._add("unshipped_values", about, entry, message)
        changed = [*self._law.books.versions_not_in(before), *before.versions_not_in(self._law.books)]
        if past := [book for book in changed if book.since and book.since < day]:
            first = min(past, key=lambda book: book.since or day)
            message = f"On {day} it changed the rule for trades from {first.since}, in {first.id}."
            self._add("back_dated_adoption", about, entry, message)
