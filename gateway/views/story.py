"""A trade's story, in words."""

from collections.abc import Iterable, Iterator

from gateway.client.rulings import StoryStep
from gateway.v1.trade_pb2 import Trade
from gateway.views.records import describe, fields_of, trade_in_words


def told(steps: Iterable[StoryStep]) -> Iterator[tuple[StoryStep, list[str]]]:
    given: Trade | None = None
    for step in steps:
        if step.shared is None:
            yield step, describe(step.recorded.record)
        else:
            yield step, _shared_lines(step, step.shared, given)
            given = step.shared


def _shared_lines(step: StoryStep, trade: Trade, before: Trade | None) -> list[str]:
    upload = fields_of(step.recorded.record)
    lines = [
        f"{trade.exchange} uploaded the trade to {upload['event']}, in batch {upload['batch_id']}.",
        f"  {trade_in_words(trade)}.",
    ]
    old, new = fields_of(before or trade), fields_of(trade)
    for name in old | new:
        if old.get(name) != new.get(name):
            lines.append(f"  Corrects {name.replace('_', ' ')} from {old.get(name, '-')} to {new.get(name, '-')}.")
    return lines
