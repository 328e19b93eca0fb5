"""Round figures for the axes of a plot."""

from itertools import count

from gateway.rules.times import HOUR, MINUTE, SECOND, Nanos, day_start, in_new_york

_TICKS_MAX = 9
_DAY = 24 * HOUR
_SPANS = [n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)] + [n * HOUR for n in (1, 2, 6, 12, 24)]


def time_ticks(start: Nanos, end: Nanos, most: int = _TICKS_MAX) -> list[tuple[Nanos, str]]:
    span = round_span((end - start) // most)
    spelling = "%H:%M:%S" if span < MINUTE else "%H:%M" if span < _DAY else "%Y-%m-%d"
    if span < _DAY and day_start(start) != day_start(end):
        spelling = f"%d %b {spelling}"
    # Once the clocks have gone back, whole days from a midnight end at 23:00.
    slack = HOUR if span >= _DAY else 0
    times = range(round_down(start, span) + span, end, span)
    return [(time, f"{in_new_york(time + slack):{spelling}}") for time in times]


def round_span(least: Nanos) -> Nanos:
    return next((span for span in _SPANS if span >= least), -(-least // _DAY) * _DAY)


def round_down(time: Nanos, span: Nanos) -> Nanos:
    return time - (time - day_start(time)) % span


def round_step(extent: int) -> int:
    """The least of 1, 2, 5, 10 and so on that covers it in four steps."""
    return next(step for power in count() for n in (1, 2, 5) if (step := n * int(10**power)) * 4 >= extent)
