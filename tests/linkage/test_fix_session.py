"""The rules of the FIX session, with an initiator that breaks them."""

import pytest

from gateway.client.fix.frames import BODY_BYTES_MAX, Frames
from gateway.client.fix.session import BATCH, Names, Session
from gateway.client.fix.store import open_store
from gateway.files.outputs.fix import encode

LOGON = {98: 0, 108: 30}


def message(kind, number, fields=None):
    return encode({8: "FIX.4.4", 35: kind, 49: "BOOKS", 56: "ERRATA", 34: number} | (fields or {}))


class Peer:
    def __init__(self, store):
        self.store, self.now, self.warnings = store, 0, []
        self.connect()

    def connect(self):
        self.session = Session(Names("FIX.4.4", "ERRATA", "BOOKS"), self.store, self.warnings.append, lambda: self.now)

    def owe(self, *ids):
        self.store.add([{17: each, 58: f"notice {each}"} for each in ids], "1")

    def say(self, *given, tags=()):
        for each in Frames().feed(message(*given)):
            self.session.receive(each)
        return self.hear(*tags)

    def hear(self, *tags):
        """Each message as its type, its number and those of `tags` that it has."""
        while self.session.step():
            pass
        heard = Frames().feed(self.session.output())
        return [" ".join(each[tag] for tag in (35, 34, *tags) if tag in each) for each in heard]

    def wait(self, seconds):
        self.now += seconds
        self.session.keep_alive()
        return self.hear()


@pytest.fixture
def peer(tmp_path):
    with open_store(tmp_path, "a test's") as store:
        peer = Peer(store)
        assert peer.say("A", 1, LOGON) == ["A 1"]
        yield peer


def test_silence_draws_a_heartbeat_then_a_test_request_then_a_logout(peer):
    assert peer.say("1", 2, {112: "there?"}, tags=[112]) == ["0 2 there?"]
    assert [peer.wait(seconds) for seconds in (29, 1, 8, 1, 36)] == [[], ["0 3"], ["1 4"], [], ["5 5"]]
    assert peer.session.ended


def test_a_resend_gives_reports_again_and_fills_the_gaps(peer):
    peer.owe("a")
    assert peer.hear(17) == ["8 2 a", "1 3"]
    peer.owe("b")
    assert peer.hear(17) == ["8 4 b"]
    assert peer.say("2", 2, {7: 1, 16: 3}, tags=[43, 17, 36]) == ["4 1 Y 2", "8 2 Y a", "4 3 Y 4"]
    assert peer.say("2", 3, {7: 3, 16: 0}, tags=[43, 17, 36]) == ["4 3 Y 4", "8 4 Y b", "1 5"]


def test_a_resend_of_whole_batches_has_every_number(peer):
    peer.owe(*map(str, range(2 * BATCH)))
    *reports, test = peer.hear()
    assert peer.say("2", 2, {7: 2, 16: 0})[:-1] == [*reports, f"4 {test.split()[1]}"]


def test_a_gap_is_asked_for_once_and_does_not_hold_up_their_own_request(peer):
    assert peer.say("0", 4, tags=[7, 16]) == ["2 2 2 0"]
    assert peer.say("2", 5, {7: 1, 16: 1}) == ["4 1"]
    assert peer.say("4", 2, {43: "Y", 123: "Y", 36: 6}) == peer.say("0", 3, {43: "Y"}) == peer.say("0", 6) == []
    assert peer.say("4", 1, {36: 20}) == []
    assert peer.say("0", 21, tags=[7]) == ["2 3 20"]


@pytest.mark.parametrize(
    ("said", "answer", "ends"),
    [
        (("4", 9, {36: 1}), "3 2 36", False),
        (("4", 2, {123: "Y", 36: 2}), "3 2 36", False),
        (("2", 2, {7: 50, 16: 0}), "3 2 7", False),
        (("2", 2, {7: 1, 16: "x"}), "3 2 16", False),
        (("1", 2), "3 2 112", False),
        (("D", 2), "j 2", False),
        (("5", 2), "5 2", True),
        (("0", 1), "5 2", True),
        (("0", "9" * 5000), "5 2", True),
        (("0", 2, {49: "OTHER"}), "5 2", True),
        (("A", 2, LOGON), "5 2", True),
        (("A", 2, LOGON | {141: "Y"}), "5 2", True),
        (("A", 1, {98: 0, 108: 0, 141: "Y"}), "5 2", True),
    ],
)
def test_what_breaks_the_rules_is_rejected_or_ends_the_session(peer, said, answer, ends):
    assert (peer.say(*said, tags=[371]), bool(peer.session.ended)) == ([answer], ends)


def test_a_logon_from_1_needs_the_flag_and_then_gets_what_was_not_confirmed(peer):
    peer.owe("confirmed")
    peer.hear()
    peer.say("0", 2, {112: "received-3"})
    peer.owe("lost")
    assert peer.hear(112) == ["8 4", "1 5 received-5"]
    # It has asked for a gap, so this answer says nothing of what came before.
    peer.say("2", 3, {7: 4, 16: 4})
    peer.say("0", 4, {112: "received-5"})
    peer.owe("new")
    peer.connect()
    (refused,) = peer.say("A", 1, LOGON, tags=[58])
    assert "too low, expecting 5 but received 1" in refused
    peer.connect()
    assert peer.say("A", 1, LOGON | {141: "Y"}, tags=[141, 17, 97]) == ["A 1 Y", "8 2 lost Y", "8 3 new", "1 4"]


def test_a_rejected_report_is_named(peer):
    peer.owe("31")
    peer.hear()
    assert peer.say("j", 2, {45: 2, 58: "Unknown fill"}) == []
    assert peer.warnings == ["BOOKS rejected the report 31, of notice 31: Unknown fill. Correct that fill by hand"]


@pytest.mark.parametrize("size", [1, 7, 100_000])
def test_garbled_messages_are_skipped_however_the_bytes_arrive(size):
    good, frames = message("0", 1), Frames()
    long = good.replace(b"9=", b"9=9999", 1)
    garbled = [good.replace(b"BOOKS", b"BOOKZ"), good.replace(b"34=1", b"34=11"), long, b"x" * 2 * BODY_BYTES_MAX]
    with_data = message("A", 5, {95: 3, 96: "a\x01b"})
    stream = b"".join(bad + message("0", number) for number, bad in enumerate(garbled, 1)) + with_data
    heard = [each for start in range(0, len(stream), size) for each in frames.feed(stream[start : start + size])]
    assert ([each[34] for each in heard], frames.garbled) == (list("12345"), 3)
