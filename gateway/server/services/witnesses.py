"""Takes witnesses' cosignatures."""

from gateway.server.routes import Backend, Peer, serves
from gateway.store.cosignatures import keep_cosigned
from gateway.store.rotations import read_key_chain
from gateway.v1 import witness_pb2 as pb
from gateway.wire.values import check_time
from gateway.workflows.refusals import Invalid, NotNow
from gateway.workflows.witnesses import WITNESS_ROLES, witness_key
from ledger import merkle
from ledger.cosignature import WitnessVerifier, cosigned_times
from ledger.errors import LedgerError
from ledger.note import join_note, open_note, split_note, verified_signatures


@serves(pb.AddCosignatureRequest, *WITNESS_ROLES)
def add_cosignature(backend: Backend, peer: Peer, request: pb.AddCosignatureRequest) -> pb.AddCosignatureResponse:
    log, name = backend.gateway.log, peer.caller.name
    with backend.gateway.reading() as state:
        size, vkey = log.head(state.db).size, witness_key(state, name)
        chain = read_key_chain(state.db, log.signer.verifier)
    if vkey is None:
        raise NotNow("NOT_A_WITNESS", f"{name} has set no witness key")
    witness = WitnessVerifier.parse(vkey)
    try:
        checkpoint = chain.open_checkpoint(request.checkpoint)
        open_note(request.checkpoint, [witness])
        text, lines = split_note(request.checkpoint)
        verified = verified_signatures(text, lines, [*chain.keys_for(checkpoint.size), witness])
        check_time("the cosignature's time", cosigned_times(request.checkpoint, [witness])[witness] * 10**9)
    except (LedgerError, ValueError) as error:
        raise Invalid("BAD_COSIGNATURE", str(error)) from None
    if checkpoint.size > size or merkle.root(checkpoint.size, log.hashes) != checkpoint.root:
        raise Invalid("BAD_COSIGNATURE", "the checkpoint is not of this gateway's history")
    # It adds no entry, but so takes its turn with the writers of every gateway.
    with log.appending() as append:
        if append.hold:
            raise NotNow("LEDGER_READ_ONLY", f"the ledger is read-only: {append.hold}")
        keep_cosigned(append.db, name, vkey, checkpoint.size, join_note(text, verified.values()))
    return pb.AddCosignatureResponse()
