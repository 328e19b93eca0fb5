"""Times as a trade desk reads them: in New York."""

from gateway.rules.times import SECOND, Nanos, in_new_york


def clock(time: Nanos) -> str:
    """To the last digit that is not zero, since a period's bounds decide trades."""
    return f"{in_new_york(time):%H:%M:%S}.{time % SECOND:09d}".rstrip("0").rstrip(".")


def day(time: Nanos) -> str:
    moment = in_new_york(time)
    return f"{moment.day} {moment:%B %Y}"


def second(time: Nanos) -> str:
    return f"{in_new_york(time):%H:%M:%S}"


def moment(time: Nanos) -> str:
    return f"{in_new_york(time):%Y-%m-%d %H:%M:%S}"
