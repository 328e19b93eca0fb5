from contextlib import ExitStack

import pytest

from gateway.console.serving import Console
from tests.support.audits import audit_market


@pytest.fixture
def consoles(market):
    """Starts a participant's console. Whatever is recorded must pass an audit."""
    with ExitStack() as stack:

        def start(name, listen="127.0.0.1:0", **options):
            client = stack.enter_context(market.connect(market[name].profile))
            return stack.enter_context(Console(client, listen, **options))

        yield start
    audit_market(market)


@pytest.fixture
def at(browser, consoles):
    """Seats a person at a participant's new console, or at one that is running."""
    from tests.support.consoles import Person

    people = []

    def seat(console, **options):
        console = consoles(console) if isinstance(console, str) else console
        people.append(Person(browser, console.url, **options))
        return people[-1]

    yield seat
    for person in people:
        person.context.close()
    assert [line for person in people for line in person.noise] == []
