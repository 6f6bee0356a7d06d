"""The options that `select` and `test` share."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class MutantFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    PATCH = "patch"
    SARIF = "sarif"
    STRYKER = "stryker"


@dataclass(frozen=True)
class Destination:
    format: MutantFormat
    file: Path | None
    html: Path | None
    patches: Path | None
    everything: bool
    """Whether a table lists all, or only its first screenful."""


def _strategies(incomplete: str) -> list[str]:
    from farmlake.selection.strategies import STRATEGIES

    return [name for name in STRATEGIES if name.startswith(incomplete)]


def _operators(incomplete: str) -> list[str]:
    from farmlake.mutation.rules import RULES

    names = {*(rule.operator for rule in RULES.values()), *(RULES if incomplete else ())}
    return sorted(name for name in names if name.startswith(incomplete))


def _choice(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Which mutants", **details)


def _output(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Output", **details)


Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE.c",
        help="C files or folders; with -p, only these. Compiler flags follow `--`.",
        show_default=False,
    ),
]
Database = Annotated[
    Path | None,
    _choice("-p", "--database", metavar="PATH", help="compile_commands.json, or its folder."),
]
Top = Annotated[str | None, _choice(metavar="N|N%", help="The best N mutants, or N per cent.")]
MinScore = Annotated[float | None, _choice(metavar="P", help="Only scores from P up (0 to 1).")]
Diff = Annotated[str | None, _choice(metavar="GIT_REF", help="Only lines changed since GIT_REF.")]
ExcludePath = Annotated[
    list[str] | None,
    _choice("--exclude", "--exclude-path", metavar="GLOB", help="Leave out files; may repeat."),
]
ExcludeFunction = Annotated[
    list[str] | None, _choice(metavar="GLOB", help="Leave out functions; may repeat.")
]
ExcludeOperator = Annotated[
    list[str] | None,
    _choice(metavar="GLOB", autocompletion=_operators, help="Leave out operators or rules."),
]
Strategy = Annotated[
    str | None,
    _choice(metavar="NAME", autocompletion=_strategies, help="How to rank. Default: farm-plus."),
]
Model = Annotated[
    str | None,
    _choice(metavar="URI", help="A file or version. Default: the champion, else the packaged one."),
]
Seed = Annotated[int | None, _choice(metavar="N", help="Seed of ties and random orders.")]

FormatOption = Annotated[
    MutantFormat,
    _output("--format", metavar="NAME", help="table, json, csv, patch, sarif or stryker."),
]
OutputFile = Annotated[
    Path | None, _output("-o", "--output", metavar="FILE", help="Write here, not to stdout.")
]
Html = Annotated[Path | None, _output(metavar="FILE", help="Also write an offline HTML page.")]
Patches = Annotated[Path | None, _output(metavar="DIR", help="Also write a patch file a mutant.")]
Explain = Annotated[bool, _output("--explain", help="Say why each mutant ranks high.")]
Features = Annotated[bool, _output("--features", help="Add the paper's 28 features.")]

NoCache = Annotated[bool, typer.Option("--no-cache", help="Reuse nothing, and keep nothing.")]
