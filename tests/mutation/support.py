"""Shortcuts for tests that mutate a few lines of C."""

from farmlake.mutation.program import analyse
from farmlake.mutation.tce import distinct_mutants


def program_of(folder, source, name="prog.c", flags=()):
    (folder / name).write_bytes(source if isinstance(source, bytes) else source.encode())
    return analyse(folder, name, flags)


def mutants_of(folder, source, name="prog.c", flags=()):
    return distinct_mutants(program_of(folder, source, name, flags))


def candidates_of(folder, source):
    return [candidate.mutant for candidate in program_of(folder, source).candidates]


def patched(source, mutant):
    data = source if isinstance(source, bytes) else source.encode()
    return data[: mutant.start_byte] + mutant.replacement.encode() + data[mutant.end_byte :]
