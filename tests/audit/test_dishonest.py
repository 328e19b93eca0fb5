"""The operator re-signs everything, so only the replay, an earlier checkpoint or a witness can catch it."""

from copy import deepcopy

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.errors import AuditFailed
from gateway.audit.fixes import PAST_FIXES, PastFix
from gateway.audit.verify import Demands, verify_export
from gateway.rules.prices import parse_price
from gateway.rules.times import HOUR
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.command_pb2 import Command
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.roster_pb2 import Enrolled, EnrollRequest, LedgerFounded, Role, Settings
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import EXCHANGES, PARTICIPANTS
from gateway.wire.methods import method_of
from gateway.workflows.registry import catalog
from tests.support.dishonest import Operator
from tests.support.logs import open_folder
from tests.support.samples import START

RULE_TRADES = method_of(api.RuleTradesRequest).path


@pytest.fixture
def caught(operator, tmp_path):
    def check(reason, index, *words, demands=None):
        folder = operator.publish(tmp_path / "export")
        list(open_folder(folder, operator.signer.verifier).entries())
        with pytest.raises(AuditFailed) as failure:
            verify_export(folder, operator.vkey, demands)
        message = str(failure.value)
        assert (failure.value.reason, failure.value.entry) == (reason, index), message
        assert message.startswith(f"entry {index} ")
        for word in words:
            assert word in message

    return check


def rejection(operator):
    return operator.find(pb.Voted, lambda vote: not vote.accept)


def vote_for_p1(operator, key, **options):
    """ARCO's acceptance of P1, as a first vote."""
    digest = operator.find(pb.TermsProposed).record.terms_digest
    request = api.VoteRequest(event="SME-1", official="official-a", proposal="P1", terms_digest=digest, accept=True)
    return operator.signed("ARCO", key, request, **options)


def record_vote(operator, command, time=None):
    line = operator.append(command, ["ARCO"], time)
    member = pb.Member(exchange="ARCO")
    operator.append(
        pb.Voted(event="SME-1", proposal="P1", member=member, official="official-a", accept=True), [EXCHANGES]
    )
    operator.cover_tracks()
    return line.index


def test_left_alone_the_ledger_passes(operator, tmp_path):
    verified = verify_export(operator.publish(tmp_path), operator.vkey)
    assert verified.note == operator.honest_checkpoint
    assert (verified.rulings, verified.notices, verified.attachments) == (5, 1, 2)


def test_a_changed_adjusted_price(operator, caught):
    line = operator.find(Ruling, lambda ruling: ruling.trade.trade_id == "L1")
    line.record.adjusted_price = operator.find(LinkageNotice).record.adjusted_price = parse_price("4.71")
    caught("WRONG_RECORD", line.index, "adjusted_price is $4.71 but should be $4.70", "XCBO's RuleTrades")


def test_a_changed_price_labelled_as_made_by_older_logic(operator, caught):
    line = operator.find(Ruling)
    line.record.adjusted_price += 100
    line.record.rulebook, line.record.rulebook_digest = "cboe/2015-05-07", bytes(32)
    line.record.explanation = "Made by version 0.0.9, before its rounding was fixed."
    caught("WRONG_RECORD", line.index, "adjusted_price", "rulebook_digest")


def test_another_rulebook_digest_alone(operator, caught):
    line = operator.find(Ruling)
    line.record.rulebook_digest = bytes(32)
    caught("WRONG_RECORD", line.index, "rulebook_digest is 0000")


def test_a_command_that_is_shown_to_more_than_its_author(operator, caught):
    line = operator.command_of(operator.find(Ruling))
    line.audience = (*line.audience, EXCHANGES)
    caught("WRONG_AUDIENCE", line.index, "its author alone")


def test_a_command_whose_digest_is_not_that_of_its_request(operator, caught):
    line = operator.command_of(operator.find(Ruling))
    line.record.request_digest = bytes(32)
    caught("FORGED_REQUEST", line.index, "the id or digest")


def test_a_field_that_the_verifier_does_not_know(operator, caught):
    line = operator.find(Ruling)
    line.record.trade.MergeFromString(b"\xf8\x7f\x01")
    caught("WRONG_RECORD", line.index, "trade has a field that this version does not know")


def test_a_false_total(operator, caught):
    line = operator.find(pb.TermsAgreed)
    line.record.in_period[1].measure.contracts += 1
    caught("WRONG_RECORD", line.index, "in_period[1].measure.contracts is 400011 but should be 400010")


def test_a_false_determination(operator, caught):
    line = operator.find(pb.Determination)
    line.record.measure.significant = False
    caught("WRONG_RECORD", line.index, "measure.significant is False")


def test_other_wording_is_a_finding_and_no_failure(operator, tmp_path):
    line = operator.find(Ruling)
    line.record.explanation = "In other words."
    findings = verify_export(operator.publish(tmp_path), operator.vkey).findings
    assert [each.entries for each in findings if each.kind == "other_wording"] == [[line.index]]


def a_cent_too_high(state, call, request):
    records = [each._replace(value=None) for each in catalog().writes[RULE_TRADES].decide(state, call, request)]
    for record, *_ in records:
        if isinstance(record, Ruling) and record.trade.exchange == "ARCO":
            record.adjusted_price += 100
    return records


def rule_as_before(operator):
    lines = [line for line in operator.lines if isinstance(line.record, Ruling) and line.audience == ("ARCO",)]
    for line in lines:
        line.record.adjusted_price += 100
    return lines


def test_no_list_of_fixes_excuses_other_logic(operator, caught):
    first = rule_as_before(operator)[0]
    assert PAST_FIXES == ()
    fix = PastFix("Arca's prices were a cent too high.", RULE_TRADES, first.time, a_cent_too_high)
    caught("WRONG_RECORD", first.index, demands=Demands(fixes=[fix]))


@pytest.mark.parametrize("abuse", ["after the fix", "another price", "another method"])
def test_a_past_fix_excuses_nothing_else(operator, caught, abuse):
    first, *_, last = rule_as_before(operator)
    last.record.adjusted_price += 100 * (abuse == "another price")
    method = method_of(api.VoteRequest).path if abuse == "another method" else RULE_TRADES
    fix = PastFix("A cent too high.", method, first.time - (abuse == "after the fix"), a_cent_too_high)
    caught("WRONG_RECORD", first.index, demands=Demands(fixes=[fix]))


def test_a_forged_vote(operator, caught, settled):
    operator.cut_after(operator.find(pb.TermsProposed))
    index = record_vote(operator, vote_for_p1(operator, settled["operator"].keys.signing))
    caught("FORGED_REQUEST", index, "ARCO's Vote is not signed by the key that ARCO had")


def test_a_rejection_rewritten_as_an_acceptance(operator, caught):
    command = operator.command_of(rejection(operator))
    request = api.VoteRequest.FromString(command.record.request)
    request.accept = rejection(operator).record.accept = True
    operator.put_request(command.record, request.SerializeToString())
    caught("FORGED_REQUEST", command.index, "ARCO's Vote")


def test_a_rejection_recorded_as_an_acceptance(operator, caught):
    line = rejection(operator)
    line.record.accept = True
    caught("WRONG_RECORD", line.index, "Voted, accept is True but should be False")


@pytest.mark.parametrize("commanded", [False, True])
def test_a_key_swapped_in_to_forge_with(operator, caught, settled, commanded):
    key, enrolled = Ed25519PrivateKey.generate(), operator.find(Enrolled, lambda each: each.participant.name == "ARCO")
    swapped = deepcopy(enrolled.record)
    swapped.participant.signing_key = key.public_key().public_bytes_raw()
    index = len(operator.lines)
    if commanded:
        request = EnrollRequest(participant=swapped.participant)
        operator.append(operator.signed("operator", settled["operator"].keys.signing, request), ["operator"])
        operator.lines[-1].record.record_count = 1
    operator.append(swapped, [PARTICIPANTS])
    if commanded:
        caught("SHOULD_BE_REFUSED", index, "NAME_TAKEN")
    else:
        caught("UNFOUNDED_RECORD", index, "no command gave rise to this Enrolled")


def test_a_request_signed_before_its_author_was_enrolled(operator, caught, settled):
    command = operator.signed("ARCO", settled["ARCO"].keys.signing, api.OpenEventRequest(reason="Too soon"))
    del operator.lines[3:]
    caught("FORGED_REQUEST", operator.append(command, ["ARCO"]).index, "'ARCO' was not enrolled at the time")


def test_a_request_from_the_wrong_role(operator, caught, settled):
    command = operator.signed("operator", settled["operator"].keys.signing, api.OpenEventRequest(reason="Mine"))
    caught("SHOULD_BE_REFUSED", operator.append(command, ["operator"]).index, "WRONG_ROLE")


@pytest.mark.parametrize("disguised", [False, True])
def test_a_replayed_vote(operator, caught, disguised):
    command, vote = deepcopy(operator.step_of(rejection(operator)))
    command.record.request_id += "-again" * disguised
    index = operator.append(command.record, command.audience).index
    operator.append(vote.record, vote.audience)
    if disguised:
        caught("FORGED_REQUEST", index, "the id or digest of ARCO's Vote")
    else:
        caught("REPLAYED_REQUEST", index, f"ARCO's Vote is already recorded, at entry {command.index}")


def test_a_vote_held_back_until_after_a_later_one(operator, caught, settled):
    operator.cut_after(rejection(operator))
    index = record_vote(operator, vote_for_p1(operator, settled["ARCO"].keys.signing))
    caught("SHOULD_BE_REFUSED", index, "ARCO's Vote", "VOTE_OUT_OF_DATE")


def test_a_vote_held_back_past_its_expiry(operator, caught, settled):
    operator.cut_after(operator.find(pb.TermsProposed))
    command = vote_for_p1(operator, settled["ARCO"].keys.signing)
    index = record_vote(operator, command, time=operator.lines[-1].time + HOUR)
    caught("SHOULD_BE_REFUSED", index, "ARCO's Vote", "REQUEST_EXPIRED")


def test_a_vote_held_back_and_backdated(operator, caught, settled):
    operator.cut_after(operator.find(pb.TermsProposed))
    earlier = operator.lines[-1].time - 1
    command = vote_for_p1(operator, settled["ARCO"].keys.signing, expires_at=earlier)
    caught("TIME_REVERSED", record_vote(operator, command, time=earlier))


def test_terms_recorded_as_agreed_without_the_votes(operator, caught):
    agreed, determination = operator.find(pb.TermsAgreed).record, operator.find(pb.Determination).record
    agreed.proposal = determination.proposal = "P1"
    operator.cut_after(rejection(operator))
    line = operator.append(agreed, [EXCHANGES])
    operator.append(determination, [EXCHANGES])
    operator.cover_tracks()
    caught("UNFOUNDED_RECORD", line.index, "gives rise to no TermsAgreed")


def test_an_agreement_left_out(operator, caught):
    agreed = operator.find(pb.TermsAgreed)
    command = operator.command_of(agreed)
    del operator.lines[agreed.index :]
    operator.cover_tracks()
    caught("MISSING_RECORD", command.index, "the TermsAgreed that the command owes is missing")


def test_a_missing_linkage_notice(operator, caught):
    index = operator.find(LinkageNotice).index
    del operator.lines[index]
    operator.cover_tracks()
    caught("MISSING_RECORD", index, "the LinkageNotice that the command owes is missing")


def test_a_notice_hidden_from_its_router(operator, caught):
    line = operator.find(LinkageNotice)
    line.audience = tuple(name for name in line.audience if name != "ROUTER1")
    caught("WRONG_AUDIENCE", line.index, "meant for XCBO, ARCO, ROUTER1")


def test_a_share_shown_to_competitors(operator, caught):
    line = operator.command_of(operator.find(pb.BatchUploaded))
    line.audience = (EXCHANGES,)
    caught("WRONG_AUDIENCE", line.index, "XCBO's UploadBatch")


@pytest.mark.parametrize(
    ("swap", "reason"), [("file", "BAD_ATTACHMENT"), ("digest", "FORGED_REQUEST"), ("signature", "FORGED_REQUEST")]
)
def test_a_swapped_batch_of_quotes(operator, caught, swap, reason):
    own, other = (line for line in operator.lines if isinstance(line.record, Command) and not line.record.request)
    if swap == "file":
        operator.attachments[own.record.request_digest] = operator.request_of(other.record)
    else:
        own.record.request_id, own.record.request_digest = other.record.request_id, other.record.request_digest
    if swap == "signature":
        own.record.signature = other.record.signature
    caught(reason, own.index, "XCBO's UploadBatch")


def removed(lines, index):
    del lines[index]


def reordered(lines, index):
    lines[index], lines[index + 1] = lines[index + 1], lines[index]


def repeated(lines, index):
    lines.insert(index, deepcopy(lines[index - 1]))


@pytest.mark.parametrize("change", [removed, reordered, repeated])
def test_an_entry_out_of_place(operator, caught, change):
    index = operator.find(Ruling, lambda ruling: ruling.trade.trade_id == "T1").index
    change(operator.lines, index)
    caught("OUT_OF_PLACE", index, "removed, repeated or reordered")


@pytest.mark.parametrize("change", [removed, reordered, repeated])
def test_an_entry_out_of_place_with_the_rest_renumbered(operator, caught, change):
    index = operator.find(Ruling, lambda ruling: ruling.trade.trade_id == "T1").index
    change(operator.lines, index)
    operator.cover_tracks()
    caught("WRONG_RECORD", index, "trade.trade_id", "should be 'T1'")


def test_a_whole_command_removed(operator, caught):
    first, *_, last = operator.step_of(rejection(operator))
    del operator.lines[first.index : last.index + 1]
    operator.cover_tracks()
    # ARCO's next request says how many entries it had seen.
    caught("SHOULD_BE_REFUSED", first.index, "ARCO's ProposeTerms", "LEDGER_BEHIND")


def test_a_log_cut_within_a_command(operator, caught):
    line = operator.find(LinkageNotice)
    command = operator.command_of(line)
    del operator.lines[line.index :]
    caught("MISSING_RECORD", command.index, "they end after")


def test_a_record_given_another_time_than_its_command(operator, caught):
    line = operator.lines[-1]
    line.time += 1
    caught("MISSING_RECORD", line.index, "only 0 were written with it")


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (LedgerFounded, lambda record: setattr(record, "verifier_key", "another")),
        (LedgerFounded, lambda record: setattr(record, "format_version", 99)),
        (Enrolled, lambda record: setattr(record.participant, "role", Role.ROLE_EXCHANGE)),
        (Settings, lambda record: setattr(record, "answer_period", 0)),
    ],
)
def test_a_false_founding(operator, caught, kind, change):
    line = operator.find(kind)
    change(line.record)
    caught("BAD_FOUNDING", line.index)


@pytest.mark.parametrize(
    ("kind", "field", "value", "words"),
    [
        (
            "Ruling",
            "lookup_time",
            START + 1,
            "lookup_time is 2015-12-24T15:30:00.000000001Z but should be 2015-12-24T15",
        ),
        ("LinkageNotice", "executed_at", -(2**63), "executed_at is 1677-09-21T"),
        ("LinkageNotice", "old_price", 100, "old_price is $0.01 but should be $2.00"),
        ("NoticeCompleted", "recipient", "ARCO", "recipient is 'ARCO'"),
        ("AppealDecided", "due_at", START, "due_at is 2015-12-24T15:30:00Z but should be 2015-12-"),
    ],
)
def test_a_failure_names_its_trade_and_gives_times_as_times(busy, tmp_path, kind, field, value, words):
    operator = Operator(busy)
    setattr(next(line.record for line in operator.lines if type(line.record).__name__ == kind), field, value)
    with pytest.raises(AuditFailed, match=", on XCBO's trade PROMPT ") as failure:
        verify_export(operator.publish(tmp_path), operator.vkey)
    assert words in str(failure.value)
