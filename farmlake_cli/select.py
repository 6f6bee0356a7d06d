"""`farmlake select` and `farmlake test`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from farmlake.errors import BadInput, GateFailed
from farmlake_cli import selection_options as shared
from farmlake_cli.lake_options import Lake, Workers
from farmlake_cli.progress import progress, warn
from feature_store.settings import Settings, load_settings

if TYPE_CHECKING:
    from farmlake.selection.model import Model
    from farmlake.workbench.choosing import Request
    from farmlake.workbench.results import TestReport
    from farmlake.workbench.sources import Sources

Options = dict[str, Any]
"""A command's parameters by name."""


def select(
    context: typer.Context,
    files: shared.Files = None,
    database: shared.Database = None,
    top: shared.Top = None,
    min_score: shared.MinScore = None,
    diff: shared.Diff = None,
    exclude_path: shared.ExcludePath = None,
    exclude_function: shared.ExcludeFunction = None,
    exclude_operator: shared.ExcludeOperator = None,
    strategy: shared.Strategy = None,
    model: shared.Model = None,
    seed: shared.Seed = None,
    output_format: shared.FormatOption = shared.MutantFormat.TABLE,
    output: shared.OutputFile = None,
    html: shared.Html = None,
    patches: shared.Patches = None,
    explain: shared.Explain = False,
    features: shared.Features = False,
    lake: Lake = None,
    workers: Workers = None,
    no_cache: shared.NoCache = False,
) -> None:
    """List the mutants that are most worth a new test, best first. Runs nothing."""
    options = dict(locals())
    from farmlake.workbench.choosing import choose
    from farmlake_cli.mutant_output import deliver

    settings = _settings(options)
    destination = _destination(options, settings)
    deliver(choose(_request(options, settings, _sources(options))).selection, destination)


def test(
    context: typer.Context,
    files: shared.Files = None,
    tests: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Tests as NAME.in, NAME.args and NAME.out files."),
    ] = None,
    command: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Or a shell command that tests a make or CMake project."),
    ] = None,
    build: Annotated[
        str | None, typer.Option(metavar="CMD", help="With --command: the command that builds.")
    ] = None,
    list_tests: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Prints one test a line, for {test} in --command."),
    ] = None,
    fail_under: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Exit 1 if the tests detect less of the selection."),
    ] = None,
    exit_status: Annotated[
        bool | None, typer.Option("--exit-status", help="Another exit status also kills a mutant.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="CPU time for --tests. Default: 600.")
    ] = None,
    database: shared.Database = None,
    top: shared.Top = None,
    min_score: shared.MinScore = None,
    diff: shared.Diff = None,
    exclude_path: shared.ExcludePath = None,
    exclude_function: shared.ExcludeFunction = None,
    exclude_operator: shared.ExcludeOperator = None,
    strategy: shared.Strategy = None,
    model: shared.Model = None,
    seed: shared.Seed = None,
    output_format: shared.FormatOption = shared.MutantFormat.TABLE,
    output: shared.OutputFile = None,
    html: shared.Html = None,
    patches: shared.Patches = None,
    explain: shared.Explain = False,
    features: shared.Features = False,
    lake: Lake = None,
    workers: Workers = None,
    no_cache: shared.NoCache = False,
) -> None:
    """Run your tests on the selected mutants, and list those that survive, best first."""
    options = dict(locals())
    from farmlake.reports.wording import percentage
    from farmlake_cli.mutant_output import deliver

    if (tests is None) == (command is None):
        raise BadInput("Say which tests to run: either --tests DIR or --command CMD.")
    if tests is not None and (build or list_tests):
        raise BadInput("--build and --list-tests go with --command, not with --tests.")
    if fail_under is not None and not 0 <= fail_under <= 100:
        raise BadInput(f"--fail-under is a percentage from 0 to 100, not {fail_under:g}")
    settings = _settings(options)
    destination = _destination(options, settings)
    report = (_test_project if tests is None else _test_folder)(options, settings)
    deliver(report, destination)
    if fail_under is not None and report.mutation_score < fail_under:
        score = percentage(report.mutation_score)
        raise GateFailed(f"the mutation score, {score}, is below --fail-under {fail_under:g}")


def _test_folder(options: Options, settings: Settings) -> "TestReport":
    from farmlake.workbench.choosing import choose
    from farmlake.workbench.suite import DEFAULT_BUDGET, Suite, run_suite
    from farmlake.workbench.survivors import report_of

    suite = Suite.read(options["tests"])
    choice = choose(_request(options, settings, _sources(options)))
    seconds = DEFAULT_BUDGET if options["budget"] is None else settings.budget
    return report_of(choice, run_suite(choice, suite, settings.exit_status, seconds))


def _test_project(options: Options, settings: Settings) -> "TestReport":
    from farmlake.projects.suites import Commands
    from farmlake.projects.testing import Project
    from farmlake.workbench.choosing import choose
    from farmlake.workbench.survivors import report_of

    commands = Commands(options["command"], options["build"], options["list_tests"])
    project = Project.here(commands, progress)
    is_named = options["files"] or options["database"]
    with nullcontext(_sources(options)) if is_named else project.sources() as sources:
        choice = choose(_request(options, settings, sources))
    return report_of(choice, project.run(choice))


class _WithoutPandas:
    """pyarrow imports pandas if it can, which takes half a second and is of no use here."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("`select` and `test` do without pandas", name=name)


def _settings(options: Options) -> Settings:
    names = ("lake", "workers", "seed", "model", "strategy", "top", "exit_status", "budget")
    return load_settings(**{name: options.get(name) for name in names})


def _destination(options: Options, settings: Settings) -> shared.Destination:
    from farmlake.workbench.choosing import how_many
    from farmlake_cli.mutant_output import require_writable

    how_many(settings.top, 0)  # refused now, not after a build
    is_limited = settings.top is not None or options["min_score"] is not None
    destination = shared.Destination(
        options["output_format"], options["output"], options["html"], options["patches"], is_limited
    )
    require_writable(destination)
    return destination


def _sources(options: Options) -> "Sources":
    from farmlake.workbench.database import read_database
    from farmlake.workbench.sources import named_files

    files, flags = options["files"] or (), options["context"].obj or ()
    if options["database"]:
        return read_database(options["database"], files, flags)
    return named_files(files, flags)


def _request(options: Options, settings: Settings, sources: "Sources") -> "Request":
    from farmlake.workbench.cache import Cache, results_folder
    from farmlake.workbench.choosing import Request
    from farmlake.workbench.exclusions import Exclusions

    kinds = ("path", "function", "operator")
    exclusions = Exclusions(*(options[f"exclude_{kind}"] or () for kind in kinds))
    if settings.config_file and "exclude" in settings.sections:
        exclusions |= Exclusions.from_config(settings.sections["exclude"], settings.config_file)
    model = _model(settings)
    sys.meta_path.insert(0, _WithoutPandas())  # only now, because MLflow does need it
    return Request(
        sources=sources,
        model=model,
        cache=Cache(None if options["no_cache"] else results_folder()),
        top=settings.top,
        strategy=settings.strategy,
        exclusions=exclusions,
        seed=settings.seed,
        workers=settings.workers,
        progress=progress,
        **{name: options[name] for name in ("min_score", "diff", "explain", "features")},
    )


def _model(settings: Settings) -> "Model | None":
    from farmlake.selection.model import packaged_model
    from feature_store.model_files import resolve_model

    model = resolve_model(settings.model, settings)
    if model and model.staleness and not settings.model:
        warn(f"model {model.label} {model.staleness}, so it is not used")
        packaged = packaged_model()
        return None if packaged is None or packaged.staleness else packaged
    return model
