"""Mutate and execute a project's subject, from nothing but what the lake holds of it."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farmlake.corpus.subject import Subject
from farmlake.errors import BadInput, CompileError
from farmlake.execution.matrix import Matrix
from farmlake.execution.runner import OverBudget
from farmlake.execution.triage import TestRun
from farmlake.mutation.mutant import Mutant
from farmlake.projects.bench import build_version
from farmlake.projects.layout import Layout
from farmlake.projects.metamutant import MetaMutant
from farmlake.projects.stored import ROOT, Version, compilation_at, config_of, files_at
from farmlake.projects.tree import write_tree
from farmlake.projects.workspace import open_workspace
from farmlake.selection.hashing import fraction_of
from farmlake.workbench.cache import Cache, results_folder
from farmlake.workbench.choosing import describe_failures
from farmlake.workbench.exclusions import Exclusions, Scope
from farmlake.workbench.inventory import Inventory, take_inventory
from farmlake.workbench.parallel import no_progress
from farmlake.workbench.sources import Source, Sources

_SLOWDOWN = 5
"""How much longer than its `timeout` a test may take with the mutants built in."""


@dataclass(frozen=True, kw_only=True)
class _OwnCode(Scope):
    layout: Layout
    share: float
    generated: frozenset[str]

    def excludes_path(self, file: str) -> bool:
        return file.startswith("../") or file in self.generated or not self.layout.is_mutated(file)

    def has_function(self, file: str, name: str, first_line: int, last_line: int) -> bool:
        # By name, so that versions share their sample, and with it the cache.
        is_drawn = fraction_of(f"{file}:{name}", "function") < self.share
        return is_drawn and not self.excludes_path(file)


def inventory(subject: Subject) -> tuple[Inventory, list[str]]:
    """Its mutants, and notes on all that was left out. Unchanged functions come from the cache."""
    version, config = Version.of(subject), config_of(subject)
    share = config.function_share if subject.fixed_file else 1
    with tempfile.TemporaryDirectory(prefix="farmlake-") as folder:
        root = Path(folder).resolve() / "tree"
        root.mkdir()
        write_tree(root, {**version.files, **version.generated})
        files = []
        for compiled in (compilation_at(c, ROOT, root) for c in version.compilations):
            cwd = Path(os.path.normpath(root / compiled.cwd))
            cwd = cwd if cwd.is_relative_to(root.parent) else root
            cwd.mkdir(parents=True, exist_ok=True)
            files.append(Source(root / compiled.file, compiled.flags, cwd))
        scope = _OwnCode(
            Sources(tuple(files), root, root),
            Exclusions(),
            layout=config.layout,
            share=share,
            generated=frozenset(version.generated.keys() - version.files.keys()),
        )
        found = take_inventory(scope, Cache(results_folder()), 1, no_progress)
    notes = [describe_failures(found.failures)] if found.failures else []
    if not any(function.mutants for function in found.functions):
        raise CompileError(notes[0]) if notes else BadInput("it has nothing to mutate")
    if share < 1:
        notes.append(f"only a seeded sample of {share:.0%} of the functions is mutated")
    return found, notes + [function.warning for function in found.functions if function.warning]


def recorded_runs(subject: Subject) -> tuple[TestRun, ...]:
    """Both versions were run when the subject was read: that is how it was found."""
    assert subject.build is not None
    revealing = subject.build.revealing
    return tuple(
        TestRun(test.test_id, test.excluded_reason)
        if test.excluded_reason
        else TestRun(test.test_id, None, test.test_id in revealing if subject.fixed_file else None)
        for test in subject.tests
    )


def kill_matrix(
    subject: Subject, mutants: Sequence[Mutant], cpu_budget: float
) -> tuple[Matrix, list[str]]:
    """Over the usable tests, in their order. Also notes on what did not go as at ingest."""
    assert subject.build is not None
    deadline = sum(os.times()[:4]) + cpu_budget

    def within_budget(count: int) -> None:
        if sum(os.times()[:4]) > deadline:
            raise OverBudget(f"needs more than {cpu_budget:g} CPU seconds")

    version, config = Version.of(subject), config_of(subject)
    names = [test.test_id for test in subject.tests if not test.excluded_reason]
    with open_workspace(subject.project) as workspace:
        write_tree(workspace.root, files_at(version.files, ROOT, workspace.root))
        meta = MetaMutant(workspace, workspace.root, mutants)
        checks = {check.name: check for check in build_version(workspace, config, version.files)}
        notes = meta.review_build()
        if lost := [name for name in names if name not in checks]:
            raise BadInput(f"the suite no longer lists the test {lost[0]}")
        seconds = _SLOWDOWN * config.timeout
        baselines = meta.baselines(map(checks.__getitem__, names), seconds, subject.build.hanging)
        steady = [found.without_evidence() if found.is_flaky else found for found in baselines]
        matrix = meta.matrix(steady, within_budget)
    for found in baselines:
        if found.is_flaky:
            notes.append(f"{found.check.name} is flaky, so it kills nothing")
        elif found.passes == (found.check.name in subject.build.revealing):
            ending = "passes" if found.passes else "fails"
            notes.append(f"{found.check.name} {ending} once the mutants are built in")
    return matrix, notes
