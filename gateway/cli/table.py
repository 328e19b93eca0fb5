"""Every command, by who uses it. A command's modules are imported only when it is asked for."""

from typing import NamedTuple


class Command(NamedTuple):
    """One that `module`, in gateway.cli, declares under the same name."""

    about: str
    module: str


class Group(NamedTuple):
    """Its subcommands are all that `modules` declare."""

    about: str
    modules: tuple[str, ...]


_EVENT = ("event.answering", "event.viewing", "event.comparing", "event.agreeing", "event.pricing", "event.ruling")
_DESK = ("desk.filing", "desk.queue", "desk.viewing", "desk.steps", "desk.ruling", "desk.correcting", "desk.fees")
_FOLLOW_UP = ("desk.follow_up", "desk.telling")

SECTIONS: dict[str, dict[str, Command | Group]] = {
    "With no gateway": {
        "demo": Command("Play an event on a real gateway, with made-up data.", "commands.demo"),
        "review": Command("Rule on the trades in a file.", "commands.review"),
        "measure": Command("Total a file's trades against the criteria of an event.", "commands.review"),
        "scan": Command("Find potentially erroneous trades, and their clusters.", "commands.scan"),
        "suggest": Command("Suggest a bid and an ask for each price that an Official must set.", "commands.suggest"),
        "rulebook": Command("See the versions of the rule, and adopt your own provisions.", "commands.rulebook"),
    },
    "For an exchange's Officials": {
        "event": Group("Settle a Significant Market Event with other exchanges.", _EVENT),
        "desk": Group("Review your own trades: file, price, rule and correct.", _DESK),
        "appeal": Group("Record appeals, and panels' decisions.", ("desk.appeals",)),
        "followup": Group("Carry rulings out: tell the parties, tape and clearing.", _FOLLOW_UP),
        "facts": Group("Record halts and the other facts that rulings turn on.", ("desk.facts",)),
    },
    "For routers and routing exchanges": {
        "linkage": Group("Carry through other exchanges' rulings on routed orders.", ("commands.linkage",)),
        "routed": Group("File with the exchange that executed a trade you routed.", ("desk.routed",)),
    },
    "For regulators, and exchanges that check": {
        "rulings": Command("Search the recorded rulings that you may read.", "commands.rulings"),
        "story": Command("Tell all that the ledger holds on one trade.", "commands.story"),
        "audit": Group("Export the ledger, and check it offline.", ("commands.audit",)),
        "witness": Command("Follow the ledger and cosign its checkpoints.", "commands.witness"),
    },
    "For every participant": {
        "console": Command("Serve a live web console for your role.", "commands.console"),
        "watch": Command("Hear what happens, and what falls due, as it does.", "commands.watch"),
        "keys": Group("Make, rotate and renew a participant's keys.", ("commands.keys",)),
        "encrypt-keys": Command("Encrypt a folder's keys with a passphrase.", "commands.credentials"),
        "roster": Command("List the participants.", "commands.roster"),
        "ledger": Group("Read the ledger itself.", ("commands.ledger",)),
        "receipt": Group("Prove a ruling or notice to anyone who holds the key.", ("commands.receipt",)),
    },
    "For the operator": {
        "init": Command("Make a new gateway.", "commands.serve"),
        "serve": Command("Run a gateway.", "commands.serve"),
        "upgrade": Command("Move the ledger to this version's level and rulebooks.", "commands.rulebook"),
        "enroll": Command("Add a participant.", "commands.roster"),
        "revoke": Command("Shut a participant out.", "commands.roster"),
        "renew": Command("Renew a participant's certificate.", "commands.credentials"),
        "settings": Command("Show or change the gateway's settings.", "commands.roster"),
        "closure": Group("Record market closures that the released calendar lacks.", ("desk.closures",)),
        "clock": Group("Recover from a clock that was wrong.", ("commands.clock",)),
        "backup": Command("Copy a ledger and its keys, even while gateways run.", "commands.backup"),
        "restore": Command("Make a gateway's home from a backup.", "commands.backup"),
        "resume": Command("Let a restored ledger be written to.", "commands.backup"),
        "move": Command("Move a ledger to another database.", "commands.backup"),
        "clone": Command("Make a home for another gateway on the same database.", "commands.backup"),
        "rebuild": Command("Remake every derived table from the ledger's entries.", "commands.backup"),
        "rotate-ledger-key": Command("Give the ledger a new key.", "commands.credentials"),
        "rotate-authority": Command("Replace the certificate authority.", "commands.credentials"),
    },
}
COMMANDS = {name: entry for section in SECTIONS.values() for name, entry in section.items()}
