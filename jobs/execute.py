"""execute: each subject's kill matrix and labels. A heavy subject is cut into shards."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from farmlake.corpus.subject import Subject
from feature_store.subjects import from_rows
from jobs.engine import Engine, JobSummary
from jobs.job import Job, StageResult, Unit
from jobs.kernel import over_budget
from jobs.plan import EVERYTHING, Scope, pending
from schemas.execution import MUTANT_RUNS

if TYPE_CHECKING:
    from farmlake.execution.matrix import Matrix

STEPS_A_SHARD = 5_000_000_000
"""Mutants times the original's steps that make a shard worth its own start-up."""
PAIRS_A_SHARD = 500_000
MOST_SHARDS = 4
ALL_MUTANTS = "all mutants"


@dataclass(frozen=True)
class Execute(Job):
    name = "execute"
    tables = (MUTANT_RUNS,)

    exit_status: bool
    max_mutants: int | None
    seed: int

    @property
    def recipe(self) -> str:
        """Triage and mutate carry the versions; this adds only the choice of mutants."""
        return f"at most {self.max_mutants}, seed {self.seed}" if self.max_mutants else ALL_MUTANTS

    def shards(self, unit: Unit) -> int:
        """From the subject alone, so that every engine and machine cuts it the same way."""
        if unit.facts["fault_time"] is not None:
            return 1  # each shard of a project would repeat its whole build
        mutants = min(unit.facts["mutants"], self.max_mutants or unit.facts["mutants"])
        tests = unit.facts["usable_tests"]
        weight = mutants * (unit.facts["test_steps"] / STEPS_A_SHARD + tests / PAIRS_A_SHARD)
        return max(1, min(int(weight), MOST_SHARDS))

    def run(self, unit: Unit) -> list[StageResult]:
        from farmlake.execution.matrix import Shard
        from farmlake.execution.runner import OverBudget
        from farmlake.execution.subjects import kill_matrix

        assert unit.budget is not None
        subject = from_rows(unit.project, unit.subject_id, unit.read)
        if subject.build:
            return [self._of_project(unit, subject)]
        try:
            matrix = kill_matrix(
                subject,
                self._mutant_ids(unit, self.max_mutants),
                {test["test_index"]: test["steps"] for test in _usable_tests(unit)},
                cpu_budget=unit.budget,
                exit_status_counts=self.exit_status,
                shard=Shard(unit.shard, unit.shards),
            )
        except OverBudget:
            return [over_budget(unit)]
        if unit.shards > 1:
            return [replace(unit.result(), partial=matrix)]
        return [_labelled(unit, matrix)]

    def merge(self, unit: Unit, parts: Sequence[StageResult]) -> list[StageResult]:
        from farmlake.execution.matrix import Matrix

        if sum(part.entry.cpu_seconds for part in parts) > (unit.budget or 0):
            return [over_budget(unit)]
        ids = self._mutant_ids(unit, self.max_mutants)
        return [_labelled(unit, Matrix.join([part.partial for part in parts], ids))]

    def _of_project(self, unit: Unit, subject: Subject) -> StageResult:
        from farmlake.execution.runner import OverBudget
        from farmlake.mutation.mutant import Mutant
        from farmlake.projects.stored import config_of
        from farmlake.projects.subjects import kill_matrix

        config = config_of(subject)
        chosen = pa.array(self._mutant_ids(unit, self.max_mutants or config.max_mutants))
        rows = unit.read("mutants", [field.name for field in fields(Mutant)])
        rows = rows.filter(pc.is_in(rows["mutant_id"], chosen))
        budget = max(config.budget, unit.budget or 0)
        try:
            matrix, notes = kill_matrix(
                subject, [Mutant(**row) for row in rows.to_pylist()], budget
            )
        except OverBudget:
            return over_budget(replace(unit, budget=budget))
        return _labelled(unit, matrix, "; ".join(notes) or None)

    def _mutant_ids(self, unit: Unit, most: int | None) -> list[str]:
        ids = unit.read("mutants", ["mutant_id"])["mutant_id"].to_pylist()
        drawn = sorted(ids, key=lambda name: hashlib.md5(f"{self.seed}:{name}".encode()).digest())
        chosen = set(drawn[:most])
        return [name for name in ids if name in chosen]


def _usable_tests(unit: Unit) -> list[dict[str, Any]]:
    return [row for row in unit.read("test_runs").to_pylist() if row["excluded_reason"] is None]


def _labelled(unit: Unit, matrix: "Matrix", notes: str | None = None) -> StageResult:
    from farmlake.execution.labels import mutant_runs

    by_id = {test["test_id"]: test for test in _usable_tests(unit)}
    tests = [by_id[test_id] for test_id in matrix.test_ids]
    reveals = [test["reveals_fault"] for test in tests]
    rows = mutant_runs(
        matrix, [test["test_index"] for test in tests], None if None in reveals else reveals
    )
    counts = {"executed_mutants": rows.num_rows}
    return unit.result(rows={MUTANT_RUNS.name: rows}, counts=counts, reason=notes)


def execute(engine: Engine, scope: Scope = EVERYTHING) -> JobSummary:
    """Of the subjects that are triaged and mutated."""
    settings = engine.settings
    job = Execute(settings.exit_status, settings.max_mutants, settings.seed)
    units = pending(
        engine,
        "execute",
        ("triage", "mutate"),
        job.recipe,
        scope,
        budget=settings.budget,
        satisfied_by=ALL_MUTANTS,
    )
    return engine.run(job, units)
