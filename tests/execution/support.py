"""Run the mutants of a few marked lines of C."""

from dataclasses import dataclass

from farmlake.corpus.subject import Subject, Test
from farmlake.execution import binary, matrix, reference
from farmlake.execution.outcome import Verdict
from farmlake.execution.runner import RunOptions
from farmlake.execution.triage import baselines
from farmlake.mutation.tce import distinct_mutants
from tests.mutation.support import program_of

HEADERS = "".join(
    f"#include <{name}.h>\n" for name in ("errno", "stdio", "stdlib", "string", "time", "unistd")
)
MARK = "// mutate"


def as_tests(inputs):
    return tuple(Test(f"t{index}", text.encode()) for index, text in enumerate(inputs))


def subject_of(faulty, fixed=None, inputs=("",)):
    sources = {"faulty.c": faulty} | ({"fixed.c": fixed} if fixed else {})
    sources = {name: (HEADERS + text).encode() for name, text in sources.items()}
    fixed_file = "fixed.c" if fixed else None
    return Subject("toy", "toys", "1", "toy", "faulty.c", sources, fixed_file, (), as_tests(inputs))


class Bench:
    """A program, its tests, and the mutants on its marked lines."""

    def __init__(self, folder, source, inputs):
        text = HEADERS + source
        marked = {number for number, line in enumerate(text.split("\n"), 1) if MARK in line}
        self.program = program_of(folder, text)
        self.mutants = [m for m in distinct_mutants(self.program) if m.line in marked]
        self.tests = as_tests(inputs)
        self.module = binary.plain_ir(folder, "prog.c", ())
        found = baselines([self.module], self.tests, (), RunOptions())
        self.originals = [baseline.outcome for baseline in found]

    @property
    def shares_process(self):
        with binary.plain([self.module]) as built:
            return built.can_share_process

    def fast(self, **options):
        return self._with(matrix.execute, self.mutants, RunOptions(**options))

    def reference(self, at_most=10, **options):
        """Of mutants spread evenly over the list, since each needs its own binary."""
        some = self.mutants[:: -(-len(self.mutants) // at_most)]
        return self._with(reference.execute, some, RunOptions(**options))

    def _with(self, execute, mutants, options):
        ids = [mutant.mutant_id for mutant in mutants]
        steps = [original.steps for original in self.originals]
        return Result(mutants, execute([self.program], ids, self.tests, steps, (), options))


@dataclass
class Result:
    mutants: list
    matrix: matrix.Matrix

    def row(self, original, replacement):
        def bare(text):
            return "".join((text or "").split()).strip("()")

        changes = [(bare(mutant.original), bare(mutant.replacement)) for mutant in self.mutants]
        return changes.index((bare(original), bare(replacement)))

    def of(self, original, replacement):
        """The verdicts of one mutant, test by test."""
        return list(map(Verdict, self.matrix.verdicts[self.row(original, replacement)]))

    @property
    def kills(self):
        return {
            (mutant.line, mutant.column, mutant.original, mutant.replacement): tuple(row.tolist())
            for mutant, row in zip(self.mutants, self.matrix.kills, strict=True)
        }
