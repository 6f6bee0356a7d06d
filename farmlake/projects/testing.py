"""`farmlake test --command`: run the chosen mutants on a project's own suite, in a copy of it."""

import os
import re
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from farmlake.errors import BadInput
from farmlake.ir.flags import dialect_flags, preprocessor_flags
from farmlake.projects.cmake import BuildFolder, mentioned_folders
from farmlake.projects.layout import Layout
from farmlake.projects.metamutant import Baseline, MetaMutant
from farmlake.projects.suites import Check, Commands, build_and_list
from farmlake.projects.tree import read_tree, relocated, with_root, write_file
from farmlake.projects.workspace import Compilation, Workspace, open_workspace
from farmlake.workbench.choosing import Choice
from farmlake.workbench.parallel import Progress, cores, no_progress
from farmlake.workbench.sources import Source, Sources, git_root
from farmlake.workbench.survivors import Runs
from farmlake.workbench.trials import verdict_of

TEST_SECONDS = 1800.0
"""For one test of the unmutated program."""

_SHOWN_FAILURES = 5


@dataclass(frozen=True)
class Project:
    """The user's tree, which is only ever read, and the commands to run in a copy of it."""

    root: Path
    cwd: Path
    commands: Commands
    progress: Progress = no_progress

    @classmethod
    def here(cls, commands: Commands, progress: Progress = no_progress) -> "Project":
        """The repository that the working directory is in, else that directory."""
        if not commands.test.strip():
            raise BadInput("--command is empty: give the command that runs the tests")
        cwd = Path.cwd().resolve()
        built = mentioned_folders((), cwd).get(".")
        start = built.source if built else cwd
        return cls(git_root(start) or start, cwd, commands, progress)

    @contextmanager
    def sources(self) -> Iterator[Sources]:
        """The C files that the build compiles, other than tests.

        The headers that it generates last until the block ends.
        """
        with open_workspace(self.root.name) as workspace:
            with self.progress("build", None):
                self._build(workspace)
            layout = Layout()
            compiled = [c for c in workspace.compilations() if (self.root / c.file).is_file()]
            tests = [c.file for c in compiled if layout.is_test(c.file)]
            files = [self._source(workspace, c) for c in compiled if c.file not in tests]
            if not files:
                raise BadInput(
                    f"`{self.commands.build or self.commands.test}` compiles no C file of "
                    f"{self.root}{' but tests' * bool(tests)}. Give the build command with "
                    "--build, or name the files."
                )
            notes = [f"{len(tests)} files are taken for tests and not mutated"] if tests else []
            yield Sources(tuple(files), self.root, self.root, tuple(notes))

    def run(self, choice: Choice) -> Runs:
        mutants = choice.selection.mutants
        if not mutants:
            return Runs({}, ())
        root = choice.selection.root.resolve()
        if not root.is_relative_to(self.root) and git_root(root) == root:
            return replace(self, root=root, cwd=root).run(choice)  # started outside the repository
        for file in sorted({mutant.file for mutant in mutants}):
            if not (root / file).resolve().is_relative_to(self.root):
                raise BadInput(f"{file} lies outside {self.root}: run farmlake in its project")
        with open_workspace(self.root.name) as workspace:
            meta = MetaMutant(workspace, self._in_copy(workspace, root), mutants)
            with self.progress("build the mutants", None):
                checks = self._build(workspace)
                # Once in order, for tests that use what earlier ones write.
                self._require_passing(workspace, checks)
                warnings = meta.review_build()
                baselines = meta.baselines(checks, TEST_SECONDS)
            usable, left_out = _usable(baselines)
            with self.progress("test", len(mutants)) as advance:
                found = meta.matrix(usable, advance, first_kill_only=True)
        rows = zip(found.verdicts.tolist(), found.hits.sum(axis=1).tolist(), strict=True)
        verdicts = (verdict_of(found.test_ids, row, hits) for row, hits in rows)
        by_id = dict(zip(found.mutant_ids, verdicts, strict=True))
        return Runs(by_id, found.test_ids, left_out, warnings=warnings)

    def _in_copy(self, workspace: Workspace, path: Path) -> Path:
        return Path(os.path.normpath(workspace.root / os.path.relpath(path, self.root)))

    def _build(self, workspace: Workspace) -> list[Check]:
        names, now = [], time.time_ns()
        for name, file in read_tree(self.root):
            write_file(workspace.root, name, relocated(name, file, self.root, workspace.root), now)
            names.append(name)
        workspace.make_stale(name for name in names if name.endswith(".c"))
        given = (self.commands.test, self.commands.build or "", self.commands.list_tests or "")
        cwd, moved = self._in_copy(workspace, self.cwd), {}
        places: dict[Path, Path] = {}
        for word, folder in mentioned_folders(given, self.cwd).items():
            if folder.path not in places:
                places[folder.path] = self._configure(workspace, folder, len(places))
            there = places[folder.path] / (self.cwd / word).resolve().relative_to(folder.path)
            if word == ".":
                cwd = there
            elif not folder.path.is_relative_to(self.root):
                moved[word] = str(there)

        def for_copy(command: str) -> str:
            for word, path in moved.items():
                whole = rf"(?<![\w./])(-[BC])?{re.escape(word)}(?![\w./-])"
                command = re.sub(whole, r"\g<1>" + path.replace("\\", r"\\"), command)
            return os.fsdecode(with_root(os.fsencode(command), self.root, workspace.root))

        test, build, lister = map(for_copy, given)
        return build_and_list(workspace, Commands(test, build or None, lister or None), cwd)

    def _configure(self, workspace: Workspace, folder: BuildFolder, number: int) -> Path:
        if not folder.source.is_relative_to(self.root):
            raise BadInput(
                f"{folder.path} was configured for {folder.source}, not for {self.root}: "
                "the build folder is stale. Configure it again."
            )
        at = workspace.root.with_name(f"{workspace.root.name}.build{number}")
        if folder.path.is_relative_to(self.root):
            at = self._in_copy(workspace, folder.path)
        configure = folder.configure_command(self.root, workspace.root, at)
        workspace.build(shlex.join(configure), workspace.root, shown="cmake")
        build = ["cmake", "--build", str(at), "--parallel", str(cores())]
        workspace.build(shlex.join(build), workspace.root, shown="cmake --build")
        return at

    def _source(self, workspace: Workspace, compiled: Compilation) -> Source:
        """The user's own file and headers, with the copy behind them for what was generated."""
        cwd = workspace.root / compiled.cwd
        pairs = iter(preprocessor_flags(compiled.flags))
        flags, behind = dialect_flags(compiled.flags), [(workspace.root / compiled.file).parent]
        for option, value in zip(pairs, pairs, strict=True):
            path = Path(os.path.normpath(cwd / value))
            if option not in ("-D", "-U") and path.exists():
                own = self.root / os.path.relpath(path, workspace.root)
                is_own = path.is_relative_to(workspace.root) and own.exists()
                value = str(own if is_own else path)
                behind += [path] * path.is_dir()
            flags += [option, value]
        generated = [word for path in dict.fromkeys(behind) for word in ("-isystem", str(path))]
        return Source(self.root / compiled.file, (*flags, *generated), self.root)

    def _require_passing(self, workspace: Workspace, checks: Sequence[Check]) -> None:
        runs = ((check, check.run(workspace, TEST_SECONDS)) for check in checks)
        failures = [(check.name, finished) for check, finished in runs if finished.status != 0]
        if failures:
            names = ", ".join(f"`{name}`" for name, _ in failures[:_SHOWN_FAILURES])
            more = len(failures) - _SHOWN_FAILURES
            raise BadInput(
                "the suite fails on the unmutated program, so no mutant was run: "
                f"{names}{f' and {more} more' * (more > 0)}.\n"
                f"{workspace.last_words(failures[0][1])}\n"
                "Tests run in a copy of the tree, with no network, and can write only there "
                "and under $TMPDIR."
            )


def _usable(baselines: Sequence[Baseline]) -> tuple[list[Baseline], dict[str, str]]:
    usable = [found for found in baselines if found.passes and not found.is_flaky]
    reason = "flaky: it does not pass every time on the unmutated program"
    left_out = {b.check.name: reason for b in baselines if not b.passes or b.is_flaky}
    if not usable:
        raise BadInput(
            "no test passes a second time. If the command also builds, give that part with --build."
        )
    if not any(found.readings.steps for found in usable):
        raise BadInput(
            "no test runs any of the mutated files. The command must run the programs that the "
            "build makes, not installed ones, and must run them each time."
        )
    return usable, left_out
