"""triage: the faulty and the fixed program on every test, which tells what is worth executing."""

from dataclasses import asdict, dataclass, replace

import pyarrow as pa

from farmlake.ir.toolchain import toolchain_version
from feature_store.subjects import from_rows
from jobs.engine import Engine, JobSummary
from jobs.job import Job, StageResult, Unit
from jobs.kernel import over_budget
from jobs.plan import EVERYTHING, Scope, pending
from schemas.execution import TEST_RUNS
from schemas.stages import Status

OUTCOME_VERSION = 1
"""Raise it when a test's outcome or steps could change: lakes then triage and execute again."""


@dataclass(frozen=True)
class Triage(Job):
    name = "triage"
    tables = (TEST_RUNS,)

    exit_status: bool
    step_limit: int

    @property
    def recipe(self) -> str:
        rules = f"exit-status-{self.exit_status:d} steps-{self.step_limit}"
        return f"{toolchain_version()} outcomes-{OUTCOME_VERSION} {rules}"

    def run(self, unit: Unit) -> list[StageResult]:
        from farmlake.execution.runner import OverBudget
        from farmlake.execution.triage import triage as run_tests

        unit.require_recipe(self.recipe)
        subject = from_rows(unit.project, unit.subject_id, unit.read)
        assert unit.budget is not None
        try:
            if subject.build:
                from farmlake.projects.subjects import recorded_runs

                runs = recorded_runs(subject)
            elif subject.tests:
                runs = run_tests(subject, self.exit_status, unit.budget, self.step_limit)
            else:
                runs = ()
        except OverBudget:
            return [over_budget(unit)]
        records = [{**asdict(run), "test_index": index} for index, run in enumerate(runs)]
        rows = {TEST_RUNS.name: pa.Table.from_pylist(records, TEST_RUNS.schema)}
        usable = [run for run in runs if run.excluded_reason is None]
        counts = {"usable_tests": len(usable), "test_steps": sum(run.steps or 0 for run in usable)}
        if not usable:
            causes = sorted({run.excluded_reason or "" for run in runs})
            reason = f"every test is excluded: {'; '.join(causes)}" if runs else "it has no test"
            return [
                unit.result(rows=rows, counts=counts, status=Status.NO_USABLE_TESTS, reason=reason)
            ]
        if any(run.reveals_fault is not None for run in usable):
            counts["revealing_tests"] = sum(bool(run.reveals_fault) for run in usable)
        return [unit.result(rows=rows, counts=counts)]


def triage(engine: Engine, scope: Scope = EVERYTHING) -> JobSummary:
    job = Triage(engine.settings.exit_status, engine.settings.step_limit)
    if scope.nontrivial:
        # Which faults are non-trivial, and so which can be sampled, is what triage finds out.
        scope = replace(scope, nontrivial=False, sample=None)
    return engine.run(
        job, pending(engine, "triage", "ingest", job.recipe, scope, budget=engine.settings.budget)
    )
