"""The kill matrix of a program's mutants, from meta-mutant binaries."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from farmlake.corpus.subject import Test
from farmlake.errors import BadInput
from farmlake.execution import binary, runner
from farmlake.execution.outcome import Verdict, step_budget
from farmlake.execution.runner import OverBudget, RunOptions
from farmlake.ir.module import Site
from farmlake.mutation.program import Candidate, Program

# Steps of the original over a whole test suite, above which more compiling pays for itself.
OPTIMISE_ABOVE_STEPS = 100_000
SPLIT_ABOVE_STEPS = 1_000_000
STEPS_TO_PAY_A_BUILD = 60_000
_MOST_BINARIES = 24
_HOPELESS = 3
"""Give up once the binaries so far have taken this many times their share of the budget."""
_UNEVEN = 2
"""A shard may take this many times its share."""


@dataclass(frozen=True)
class Matrix:
    """Each array is by mutant, then by test."""

    mutant_ids: tuple[str, ...]
    test_ids: tuple[str, ...]
    verdicts: NDArray[np.uint8]
    hits: NDArray[np.uint64]
    """How often the original evaluates the mutant's expression."""
    steps: NDArray[np.uint64]
    runs: int = 0
    """Of the program, in all; every other verdict followed from one of them."""

    @property
    def kills(self) -> NDArray[np.bool_]:
        return self.verdicts >= Verdict.WRONG_OUTPUT

    @classmethod
    def join(cls, shards: Sequence["Matrix"], mutant_ids: Sequence[str]) -> "Matrix":
        """The whole, from all of its shards. Tests come in the order that the shards name them."""
        test_ids = tuple(dict.fromkeys(test for shard in shards for test in shard.test_ids))
        rows, columns = _places(mutant_ids), _places(test_ids)
        verdicts = np.zeros((len(rows), len(columns)), np.uint8)
        hits, steps = np.zeros((2, *verdicts.shape), np.uint64)
        for shard in shards:
            own = np.ix_([rows[m] for m in shard.mutant_ids], [columns[t] for t in shard.test_ids])
            verdicts[own], hits[own], steps[own] = shard.verdicts, shard.hits, shard.steps
        runs = sum(shard.runs for shard in shards)
        return cls(tuple(mutant_ids), test_ids, verdicts, hits, steps, runs)


@dataclass(frozen=True)
class Shard:
    """A share of a matrix: some of its binaries, or if there is only one, some of its tests."""

    index: int = 0
    count: int = 1


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def candidates_named(programs: Sequence[Program], mutant_ids: Collection[str]) -> list[Candidate]:
    wanted = set(mutant_ids)
    found = [c for program in programs for c in program.candidates if c.mutant_id in wanted]
    if missing := wanted - {candidate.mutant_id for candidate in found}:
        raise BadInput(f"the source no longer has mutant {min(missing)}: mutate it again")
    return found


def execute(
    programs: Sequence[Program],
    mutant_ids: Sequence[str],
    tests: Sequence[Test],
    original_steps: Sequence[int],
    flags: Sequence[str] = (),
    options: RunOptions = RunOptions(),  # noqa: B008 (frozen)
    shard: Shard = Shard(),
) -> Matrix:
    """Run the mutants of one program, made of these files, on tests that the original finishes.

    The CPU budget is that of the whole matrix; whoever joins shards holds their sum to it.
    """
    suite_steps = sum(original_steps)
    fast, inline = suite_steps > OPTIMISE_ABOVE_STEPS, suite_steps > SPLIT_ABOVE_STEPS
    groups = _split(candidates_named(programs, mutant_ids), suite_steps)
    binaries, own = len(groups), slice(shard.index, None, shard.count)
    if binaries > 1:
        groups = groups[own]
    else:
        tests, original_steps = tests[own], original_steps[own]
    budgets = list(map(step_budget, original_steps))
    parts: list[Matrix] = []
    spent = 0.0
    for done, group in enumerate(groups, 1):
        share = min(1, _HOPELESS * done / binaries, _UNEVEN / shard.count)
        left = replace(options, cpu_budget=max(share * options.cpu_budget - spent, 0))
        with binary.meta_mutant(programs, group, flags, fast, inline) as built:
            try:
                results = runner.run(built, tests, budgets, left)
            except OverBudget:
                raise OverBudget.of(options.cpu_budget) from None
        parts.append(_matrix_of(built, tests, results))
        spent += results.cpu_seconds
    ran = {mutant_id for part in parts for mutant_id in part.mutant_ids}
    return Matrix.join(parts, [mutant_id for mutant_id in mutant_ids if mutant_id in ran])


def _matrix_of(built: binary.Binary, tests: Sequence[Test], results: runner.Results) -> Matrix:
    return Matrix(
        tuple(mutant_id for ids in built.sites for mutant_id in ids),
        tuple(test.test_id for test in tests),
        results.verdicts.T,
        np.repeat(results.hits.T, list(map(len, built.sites)), axis=0),
        results.steps.T,
        results.runs,
    )


def _split(candidates: list[Candidate], suite_steps: int) -> list[list[Candidate]]:
    """The mutants of each binary.

    Asking at every site whether it is active takes most of a long run. So sites are dealt out in
    turn to several binaries, each of which runs the others' sites as plain code.
    """
    if suite_steps <= SPLIT_ABOVE_STEPS or not candidates:
        return [candidates]
    # A site of a shared header is in several files, and goes by its first mutant in all of them.
    names: dict[Site, str] = {}
    numbers: dict[str, int] = {}
    count = min(isqrt(suite_steps // STEPS_TO_PAY_A_BUILD), _MOST_BINARIES)
    groups: list[list[Candidate]] = [[] for _ in range(count)]
    for candidate in candidates:
        name = names.setdefault(candidate.site, candidate.mutant_id)
        groups[numbers.setdefault(name, len(numbers)) % count].append(candidate)
    return [group for group in groups if group]
