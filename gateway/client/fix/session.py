"""One connection of a FIX session, as its acceptor. It is given messages and the time, and gives back bytes to send."""

import time
from collections.abc import Callable
from typing import NamedTuple

from gateway.client.entries import Warn
from gateway.client.fix.frames import Message, number_in
from gateway.client.fix.store import Report, Store
from gateway.files.outputs.fix import Fields, Version, encode, timestamp

# Reports that are numbered in one transaction.
BATCH = 200
HEARTBEAT_SECONDS_MAX = 3600

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
EXECUTION_REPORT, NEWS, DONT_KNOW_TRADE, BUSINESS_REJECT = "8BQj"

# SessionRejectReason(373).
_TAG_MISSING, _VALUE_WRONG = 1, 5


class Names(NamedTuple):
    version: Version
    # Our CompID, and the initiator's.
    sender: str
    target: str

    def fit(self, message: Message) -> bool:
        return (message.get(8), message.get(56), message.get(49)) == self


class Session:
    def __init__(self, names: Names, store: Store, warn: Warn, clock: Callable[[], float] = time.monotonic) -> None:
        self._names, self._store, self._warn, self._clock = names, store, warn, clock
        self._out: list[bytes] = []
        # Why the connection is to be closed, once it is.
        self.ended = ""
        # 0 until the logon is accepted.
        self.heartbeat = 0
        self._heard_at = self._spoke_at = clock()
        self._tested = False
        # The highest number that showed a gap in what we have received.
        self._asked_through = 0
        self._to_resend = range(0)
        # The number of the TestRequest whose answer will show that all before it has arrived.
        self._confirming = 0
        self._unconfirmed = store.has_unconfirmed()

    def output(self) -> bytes:
        """What is to be sent now. It is on disk first."""
        self._store.commit()
        content, self._out = b"".join(self._out), []
        return content

    def receive(self, message: Message) -> None:
        if self.ended:
            return
        self._heard_at, self._tested = self._clock(), False
        kind, number, store = message[35], number_in(message, 34), self._store
        if not self._names.fit(message):
            self.log_out("The BeginString or a CompID is not this session's")
        elif not number:
            self.log_out("MsgSeqNum (34) is missing or is not a number")
        elif kind == LOGON and (not self.heartbeat or message.get(141) == "Y"):
            self._log_on(message, number)
        elif kind == SEQUENCE_RESET and message.get(123) != "Y":
            self._skip(message, store.next_in)
        elif number < store.next_in:
            if message.get(43) != "Y":
                self._too_low(number)
        elif number > store.next_in:
            # These are never sent twice. The rest will come again with the gap.
            if kind in (HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, LOGOUT):
                self._act_on(message)
            self._ask_for_gap(number)
        else:
            store.next_in += 1
            self._act_on(message)

    def step(self) -> bool:
        """Sends what is due. Returns whether more is."""
        if self.ended:
            return False
        if self._to_resend:
            self._resend()
            return True
        for report in (reports := self._store.unsent(BATCH)):
            now = timestamp(time.time_ns())
            self._store.number(report, self._store.next_out, now)
            self._send(EXECUTION_REPORT, _body(report), now)
            self._unconfirmed = True
        if self._unconfirmed and not self._confirming and len(reports) < BATCH:
            self._confirming, self._unconfirmed = self._store.next_out, False
            self._send(TEST_REQUEST, {112: f"received-{self._confirming}"})
        return len(reports) == BATCH

    def keep_alive(self) -> None:
        now, allowed = self._clock(), 1.2 * self.heartbeat + 1
        if now - self._heard_at > 2 * allowed:
            self.log_out("No answer to a TestRequest")
        elif now - self._heard_at > allowed and not self._tested:
            self._tested = True
            self._send(TEST_REQUEST, {112: "alive"})
        elif now - self._spoke_at >= self.heartbeat:
            self._send(HEARTBEAT, {})
            self._unconfirmed = self._store.has_unconfirmed()

    def announce(self, headline: str) -> None:
        self._send(NEWS, {61: 1, 148: headline, 33: 1, 58: headline})

    def log_out(self, why: str) -> None:
        if not self.ended:
            self._send(LOGOUT, {58: " ".join(why.encode("ascii", "replace").decode().split())[:500]})
            self.ended = why

    def _log_on(self, message: Message, number: int) -> None:
        heartbeat, resets = number_in(message, 108) or 0, message.get(141) == "Y"
        if not 1 <= heartbeat <= HEARTBEAT_SECONDS_MAX:
            return self.log_out(f"HeartBtInt (108) must be from 1 to {HEARTBEAT_SECONDS_MAX}")
        if message.get(98) != "0":
            return self.log_out("EncryptMethod (98) must be 0")
        if resets and number != 1:
            return self.log_out("A Logon with ResetSeqNumFlag (141) must have MsgSeqNum 1")
        if resets:
            self._asked_through, self._to_resend, self._confirming, self._unconfirmed = 0, range(0), 0, False
            if again := self._store.reset():
                self._warn(
                    f"the sequence was reset. Reports that may not have arrived go again as PossResend: {again:,}"
                )
        if number < self._store.next_in:
            return self._too_low(number)
        self.heartbeat = heartbeat
        self._send(LOGON, {98: 0, 108: heartbeat, 141: "Y" if resets else None})
        if number > self._store.next_in:
            return self._ask_for_gap(number)
        self._store.next_in += 1
        return None

    def _act_on(self, message: Message) -> None:
        kind = message[35]
        if kind == HEARTBEAT:
            if self._confirming and message.get(112) == f"received-{self._confirming}":
                self._store.confirmed, self._confirming = self._confirming, 0
                self._unconfirmed = self._store.has_unconfirmed()
        elif kind == TEST_REQUEST:
            if not message.get(112):
                return self._reject(message, 112, _TAG_MISSING)
            self._send(HEARTBEAT, {112: message[112]})
        elif kind == RESEND_REQUEST:
            self._begin_resend(message)
        elif kind == SEQUENCE_RESET:
            self._skip(message, self._store.next_in)
        elif kind == LOGOUT:
            self._send(LOGOUT, {})
            self.ended = "It logged out" + (f": {message[58][:200]}" if message.get(58) else "")
        elif kind in (REJECT, BUSINESS_REJECT, DONT_KNOW_TRADE):
            self._rejected(message)
        elif kind == LOGON:
            self.log_out("The session is logged on already")
        else:
            self._send(BUSINESS_REJECT, {45: message[34], 372: kind[:20], 380: 3, 58: "A drop copy takes no messages"})
        return None

    def _too_low(self, number: int) -> None:
        expected = self._store.next_in
        self.log_out(f"MsgSeqNum too low, expecting {expected} but received {number}. To start again, send 141=Y")

    def _ask_for_gap(self, number: int) -> None:
        if self._asked_through < self._store.next_in and not self.ended:
            self._asked_through = number
            self._send(RESEND_REQUEST, {7: self._store.next_in, 16: 0})

    def _skip(self, message: Message, least: int) -> None:
        if (number := number_in(message, 36)) is None or number < least:
            self._reject(message, 36, _VALUE_WRONG if 36 in message else _TAG_MISSING)
        else:
            self._store.next_in = number

    def _begin_resend(self, message: Message) -> None:
        first, last, highest = number_in(message, 7), number_in(message, 16), self._store.next_out - 1
        if not first or first > highest:
            return self._reject(message, 7, _VALUE_WRONG if 7 in message else _TAG_MISSING)
        if last is None or 0 < last < first:
            return self._reject(message, 16, _VALUE_WRONG if 16 in message else _TAG_MISSING)
        asked = range(first, min(last or highest, highest) + 1)
        # One that is under way is widened, and never dropped.
        under_way = self._to_resend or asked
        self._to_resend = range(min(asked.start, under_way.start), max(asked.stop, under_way.stop))
        # An engine may answer a TestRequest that came after a gap, and that would prove nothing.
        self._store.confirmed = min(self._store.confirmed, first - 1)
        self._confirming, self._unconfirmed = 0, asked.stop > highest and self._store.has_unconfirmed()
        return None

    def _resend(self) -> None:
        """Reports go again as they were. A gap fill stands for each run of other messages."""
        number, stop, now = self._to_resend.start, self._to_resend.stop, timestamp(time.time_ns())
        for report in (reports := self._store.sent(number, stop - 1, BATCH)):
            if number < report.number:
                self._write(SEQUENCE_RESET, number, now, {43: "Y", 122: now, 123: "Y", 36: report.number})
            self._write(EXECUTION_REPORT, report.number, now, {43: "Y", 122: min(report.sent_at, now)} | _body(report))
            number = report.number + 1
        if len(reports) < BATCH and number < stop:
            self._write(SEQUENCE_RESET, number, now, {43: "Y", 122: now, 123: "Y", 36: stop})
            number = stop
        self._to_resend = range(number, stop)

    def _rejected(self, message: Message) -> None:
        number, why = number_in(message, 45) or 0, message.get(58, "no reason given")[:200]
        what = next((f"{each.body[17]}, of {each.body[58]}" for each in self._store.sent(number, number, 1)), None)
        if what := what or message.get(17, "")[:80]:
            self._warn(f"{self._names.target} rejected the report {what}: {why}. Correct that fill by hand")
        else:
            self._warn(f"{self._names.target} rejected message {number}: {why}")

    def _reject(self, message: Message, tag: int, reason: int) -> None:
        self._send(REJECT, {45: message[34], 371: tag, 372: message[35], 373: reason})

    def _send(self, kind: str, fields: Fields, now: str = "") -> None:
        self._write(kind, self._store.next_out, now or timestamp(time.time_ns()), fields)
        self._store.next_out += 1

    def _write(self, kind: str, number: int, now: str, fields: Fields) -> None:
        version, sender, target = self._names
        self._out.append(encode({8: version, 35: kind, 49: sender, 56: target, 34: number, 52: now} | fields))
        self._spoke_at = self._clock()


def _body(report: Report) -> Fields:
    return {97: "Y" if report.resent else None} | report.body
