"""An exchange's desk after an event that leaves it owing a great many rulings' notices and corrections."""

import json

from gateway.client.follow_up import FollowUp
from gateway.client.rulings import Rulings
from gateway.v1.ruling_pb2 import DUTY_DISCLOSE_PARTIES
from tests.benchmarks.market import MICS, generate
from tests.benchmarks.measuring import ERRATA, Size, cost, in_turns, run, seconds
from tests.benchmarks.results import Line, Result, Target, amount
from tests.benchmarks.stage import staged

QUEUE = Line("`errata desk queue`, 80,000 rulings owed", "s", Target("at most", 2), "none")
FILES = Line("`errata followup files` for them", "s", None)
FILES_MEMORY = Line("Its peak memory", "MB", Target("under", 300))


def owing(sizes, rounds):
    event = generate(Size(2, 2 * sizes.owed, 2 * sizes.owed))
    del event.trades[MICS[1]][1:]
    with staged(2) as busy, staged(2) as idle:
        busy.play(event)

        def errata(stage, *words):
            return ERRATA, *words, "--profile", stage.folder / MICS[0], "--address", stage.server.address, "--json"

        run(*errata(idle, "followup", "done", "notified", "tape", "clearing", "--through", 10**9, "--official", "a"))
        assert [_most_owed(run(*errata(each, "desk", "queue")).stdout) >= sizes.owed for each in (busy, idle)] == [1, 0]

        def queue(stage):
            # After a write of the exchange's own, the gateway counts its trades anew.
            client = stage.clients[MICS[0]]
            FollowUp(client).done(DUTY_DISCLOSE_PARTIES, [next(Rulings(client).search()).entry])
            return seconds(run, *errata(stage, "desk", "queue"))

        ours, none = in_turns(rounds, lambda: queue(busy), lambda: queue(idle))
        files = cost(*errata(busy, "followup", "files", "--out", busy.folder / "out"))
    return [
        Result(QUEUE, ours, none),
        Result(FILES, (files.elapsed,), note=f"It took {amount([files.processor], 's')} of processor."),
        Result(FILES_MEMORY, (files.megabytes,)),
    ]


def _most_owed(lines):
    return max((row["trades"] for row in map(json.loads, lines.splitlines()) if row["kind"] == "follow_up"), default=0)
