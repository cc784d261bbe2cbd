"""All the checks together."""

from chaos.check.feed import check_feed
from chaos.check.linearizability import check_linearizability
from chaos.check.reads import check_reads
from chaos.check.registers import split
from chaos.check.replicas import check_replicas
from chaos.check.violation import Violation
from chaos.history import History


def check(history: History) -> list[Violation]:
    registers = split(history)
    return [
        *(violation for register in registers for violation in check_reads(register)),
        *check_linearizability(registers),
        *check_feed(history),
        *check_replicas(history),
    ]
