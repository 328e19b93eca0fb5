"""What a ruling leaves to do: telling the parties, correcting the tape and updating clearing."""

from collections.abc import Sequence

from sqlalchemy import update
from sqlmodel import col, select

from gateway.rules.levels import DATES_IN_ORDER, STOCK_LEG_DUTY
from gateway.rules.times import format_time
from gateway.store.entries import read_entries, read_records
from gateway.v1 import follow_up_pb2 as pb
from gateway.v1.appeal_pb2 import AppealDecided
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Duty, Ruling
from gateway.wire.effects import LATER_DUTIES, duty_done, set_duties
from gateway.wire.entries import Recorded, open_entry_as
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.checks import READERS, require_official, require_past, storable, visible_to
from gateway.workflows.desk.appeals import appeals_of, require_made_by
from gateway.workflows.events.change import load_event
from gateway.workflows.law import law_of, require_level
from gateway.workflows.mends import made_by, made_from
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after, rows_that_fit
from gateway.workflows.refusals import Invalid, NotFound, check_count
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.rulings import RulingRow, duty_bits, ruling_state
from gateway.workflows.state import Call, Record, State

_DUTIES = Duty.values()[1:]
_NOTIFIED_AT = {Duty.DUTY_NOTIFY_BUYER: "buyer_notified_at", Duty.DUTY_NOTIFY_SELLER: "seller_notified_at"}
_ENTRY, _OWED = col(RulingRow.entry), col(RulingRow.owed)


@decides(pb.MarkDoneRequest, Role.ROLE_EXCHANGE, bulk=True)
def mark_done(state: State, call: Call, request: pb.MarkDoneRequest) -> list[Record]:
    require_official(request.official)
    check_count("rulings", request.rulings, ROWS_MAX)
    if request.duty not in _DUTIES:
        raise Invalid("INVALID_REQUEST", "the request names no duty")
    if request.duty == Duty.DUTY_NULLIFY_STOCK_LEG:
        require_level(state, STOCK_LEG_DUTY, "the duty to have a stock leg nullified")
    done_at = request.done_at if request.HasField("done_at") else call.now
    require_past(call, "the time when it was done", done_at)
    own = select(_ENTRY, _OWED).where(RulingRow.exchange == call.caller.name, _ENTRY.in_(storable(request.rulings)))
    owed = {row.entry: row.owed for row in state.db.rows(own)}
    if unknown := set(request.rulings).difference(owed):
        raise NotFound("NO_SUCH_RULING", f"{call.caller.name} has no ruling {min(unknown)}")
    rulings = sorted(entry for entry, bits in owed.items() if bits & duty_bits([request.duty]))
    if request.HasField("done_at"):
        _require_ruled_by(state, rulings, done_at, request.duty in _NOTIFIED_AT)
    done = pb.DutyDone(rulings=rulings, done_at=done_at, official=request.official)
    setattr(done, "later_duty" if request.duty in LATER_DUTIES else "duty", request.duty)
    return [Record(done, (call.caller.name,))] if rulings else []


@applies(pb.DutyDone)
def apply_done(state: State, entries: Sequence[Recorded[pb.DutyDone]]) -> None:
    for _, _, _, done in entries:
        told = {_NOTIFIED_AT[done.duty]: done.done_at} if done.duty in _NOTIFIED_AT else {}
        owed = _OWED.bitwise_and(~duty_bits([duty_done(done)]))
        state.db.run(update(RulingRow).where(_ENTRY.in_(list(done.rulings))).values(owed=owed, **told))


@applies(AppealDecided)
def apply_decided(state: State, entries: Sequence[Recorded[AppealDecided]]) -> None:
    """The parties are told of the decision, and after a panel's the time for a further appeal runs from then."""
    heard = [each.record.ruling for each in entries if each.record.panel]
    # A further appeal's ruling shares a panel's source, but is no Obvious Error Panel's decision under (d)(2).
    beyond = [each.record.new_ruling for each in entries if not each.record.panel and each.record.new_ruling]
    upheld = [each.record.ruling for each in entries if not each.record.HasField("new_ruling")]
    state.db.run(update(RulingRow).where(_ENTRY.in_(heard)).values(by_panel=True))
    state.db.run(update(RulingRow).where(_ENTRY.in_(beyond)).values(by_panel=False))
    owed, untold = _OWED.bitwise_or(duty_bits(_NOTIFIED_AT)), dict.fromkeys(_NOTIFIED_AT.values())
    state.db.run(update(RulingRow).where(_ENTRY.in_(upheld)).values(owed=owed, upheld=True, **untold))


@answers(pb.ListOwedRequest, *READERS)
def list_owed(state: State, caller: Participant, request: pb.ListOwedRequest) -> pb.ListOwedResponse:
    query = select(_ENTRY, _OWED, RulingRow.standing, RulingRow.upheld).where(
        visible_to(caller, RulingRow.exchange), _OWED != 0, position_after(request.page_token) < _ENTRY
    )
    if request.event:
        query = query.where(RulingRow.event == load_event(state, request.event).opened.event)
    rows = state.db.rows(query.order_by(_ENTRY).limit(PAGE_ROWS + 1))
    entries = [row.entry for row in rows]
    contents = read_entries(state.db, entries[:PAGE_ROWS])
    sent = rows_that_fit([len(content) for content in contents])
    response = pb.ListOwedResponse(next_page_token=next_token(entries, sent))
    for row, content in zip(rows[:sent], contents, strict=False):
        duties = [duty for duty in _DUTIES if row.owed & duty_bits([duty])]
        recorded = open_entry_as(content, Ruling)
        # What is owed has been waiting since then.
        ruling = ruling_state(recorded._replace(time=made_by(state, row.entry, recorded.time)), row.standing)
        set_duties(response.owed.add(ruling=ruling, upheld=row.upheld), duties)
    return response


def _require_ruled_by(state: State, rulings: Sequence[int], time: int, is_notice: bool) -> None:
    for recorded in read_records(state.db, rulings, Ruling):
        trade = recorded.record.trade
        if time < max(trade.time, made_from(state, recorded.entry, trade.filed_at)):
            why = f"ruling {recorded.entry}: nothing follows a ruling before the trade or its filing"
            raise Invalid("INVALID_REQUEST", why)
        if is_notice:
            # The time to appeal runs from it.
            require_made_by(state, recorded, "the time of notification", time)
    if is_notice and law_of(state).level >= DATES_IN_ORDER:
        decisions = [row.decision for row in appeals_of(state, rulings) if row.decision]
        for entry, decided_at, _, decided in read_records(state.db, decisions, AppealDecided):
            if time < made_from(state, entry, decided_at) and not decided.new_ruling:
                why = (
                    f"ruling {decided.ruling} was upheld at {format_time(decided_at)}, so no notice of that is earlier"
                )
                raise Invalid("BEFORE_THE_RULING", why)
