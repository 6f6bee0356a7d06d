"""mutate: each subject's mutants after TCE, and the features of their sites."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from farmlake.corpus.subject import Subject
from farmlake.features.definitions import FEATURE_VERSION
from farmlake.ir.toolchain import toolchain_version
from farmlake.mutation.mutant import Mutant
from farmlake.mutation.rules import RULE_SET_VERSION
from feature_store.subjects import from_rows
from jobs.engine import Engine, JobSummary
from jobs.job import Job, StageResult, Unit
from jobs.plan import EVERYTHING, Scope, pending
from schemas.mutation import MUTANTS, SITES


def recipe() -> str:
    return f"{toolchain_version()} rules-{RULE_SET_VERSION} features-{FEATURE_VERSION}"


@dataclass(frozen=True)
class Mutate(Job):
    name = "mutate"
    tables = (SITES, MUTANTS)

    def cpu_limit(self, unit: Unit) -> float | None:
        return unit.budget

    def run(self, unit: Unit) -> list[StageResult]:
        # Imported here: the driver has no use for LLVM.
        from farmlake.execution.subjects import unpacked
        from farmlake.features.extract import site_features
        from farmlake.mutation.program import analyse
        from farmlake.mutation.tce import distinct_mutants

        unit.require_recipe(recipe())
        subject = from_rows(unit.project, unit.subject_id, unit.read, tests=False)
        if subject.build:
            return [_of_project(unit, subject)]
        with unpacked(subject) as root:
            program = analyse(root, subject.file, subject.flags)
            mutants = distinct_mutants(program)
            rows = {SITES.name: site_features(program, mutants), MUTANTS.name: mutant_rows(mutants)}
        counts = {"candidates": len(program.candidates), "mutants": len(mutants)}
        return [unit.result(rows=rows, counts=counts, reason="; ".join(program.warnings) or None)]


def _of_project(unit: Unit, subject: Subject) -> StageResult:
    from farmlake.projects.subjects import inventory

    found, notes = inventory(subject)
    mutants = [mutant for function in found.functions for mutant in function.mutants]
    sites = pa.concat_tables(function.sites for function in found.functions).combine_chunks()
    counts = {
        "mutants": len(mutants),
        "functions": len(found.functions),
        "analysed_functions": found.analysed,
        "failed_files": len(found.failures),
    }
    rows = {SITES.name: sites, MUTANTS.name: mutant_rows(mutants)}
    return unit.result(rows=rows, counts=counts, reason="; ".join(notes) or None)


def mutant_rows(mutants: Sequence[Mutant]) -> pa.Table:
    columns: dict[str, list[object]] = {
        field.name: [_storable(getattr(mutant, field.name)) for mutant in mutants]
        for field in dataclasses.fields(Mutant)
    }
    return pa.table(columns | {"ordinal": list(range(len(mutants)))}, schema=MUTANTS.schema)


def _storable(value: object) -> object:
    """Arrow's strings are UTF-8, and text from a file in another encoding may not be."""
    if isinstance(value, str) and not value.isascii():
        return value.encode(errors="replace").decode()
    return value


def mutate(engine: Engine, scope: Scope = EVERYTHING) -> JobSummary:
    budget = engine.settings.mutate_budget
    return engine.run(Mutate(), pending(engine, "mutate", "ingest", recipe(), scope, budget=budget))
