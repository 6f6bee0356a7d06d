"""A source file laid out for the HTML report: coloured lines, with their mutants marked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from pygments.lexers.c_cpp import CLexer
from pygments.token import Comment, Keyword, Name, Number, String

from farmlake.reports.places import Region, Text, split_lines
from farmlake.reports.text import printable
from farmlake.workbench.results import RankedMutant

_STYLES = (
    (Comment.Preproc, "directive"),
    (Comment.PreprocFile, "literal"),
    (Comment, "comment"),
    (Keyword, "keyword"),
    (String, "literal"),
    (Number, "literal"),
    (Name.Function, "function"),
)
_LARGEST_COLOURED = 300_000
"""Characters. Colouring takes a second or two at this size."""
_LONGEST_UNFOLDED_FILE, _SHORTEST_FOLD, _LINES_AROUND = 150, 10, 6
_DIFF_MARGIN = 120
"""Characters on each side of a change, so that one endless line is not copied for each mutant."""


@dataclass(frozen=True)
class Diff:
    before: str
    original: str
    replacement: str | None
    after: str


@dataclass(frozen=True)
class Line:
    number: int
    pieces: list[tuple[str, str]]
    """Each is its CSS classes and its text."""
    mutants: list[tuple[RankedMutant, Diff]]


@dataclass(frozen=True)
class Stretch:
    folded: bool
    lines: list[Line]


def stretches(text: Text, mutants: Sequence[RankedMutant]) -> list[Stretch]:
    """The whole file. In a long one, what lies far from every mutant is folded away."""
    on_line: dict[int, list[RankedMutant]] = defaultdict(list)
    for mutant in mutants:
        on_line[mutant.line].append(mutant)
    lines = [
        _line(text, number, styles, on_line.get(number, []))
        for number, styles in enumerate(_styles(text.lines), start=1)
    ]
    if not text.lines[-1]:
        lines.pop()
    if len(lines) <= _LONGEST_UNFOLDED_FILE:
        return [Stretch(False, lines)]
    near = {n + step for n in on_line for step in range(-_LINES_AROUND, _LINES_AROUND + 1)}
    groups = ((is_near, list(g)) for is_near, g in groupby(lines, lambda ln: ln.number in near))
    return [Stretch(not is_near and len(g) >= _SHORTEST_FOLD, g) for is_near, g in groups]


def _styles(lines: list[str]) -> Iterator[list[str]]:
    """For each line, the style of each character."""
    whole = "\n".join(lines) + "\n"
    if len(whole) > _LARGEST_COLOURED:
        yield from ([""] * len(line) for line in lines)
        return
    styles = [""] * len(whole)
    for start, token, value in CLexer().get_tokens_unprocessed(whole):
        style = next((name for family, name in _STYLES if token in family), "")
        styles[start : start + len(value)] = [style] * len(value)
    start = 0
    for line in lines:
        yield styles[start : start + len(line)]
        start += len(line) + 1


def _line(text: Text, number: int, styles: list[str], mutants: list[RankedMutant]) -> Line:
    code = text.lines[number - 1]
    regions = [text.region(mutant) for mutant in mutants]
    marked: set[int] = set()
    for region in set(regions):
        end = region.end_column - 1 if region.end_line == number else len(code)
        marked.update(range(region.column - 1, end))
    for index in marked:
        styles[index] = f"{styles[index]} site".lstrip()
    pieces, start = [], 0
    for style, run in groupby(styles):
        end = start + len(list(run))
        pieces.append((style, printable(code[start:end])))
        start = end
    diffs = [_diff(text, mutant, region) for mutant, region in zip(mutants, regions, strict=True)]
    return Line(number, pieces, list(zip(mutants, diffs, strict=True)))


def _diff(text: Text, mutant: RankedMutant, region: Region) -> Diff:
    if mutant.replacement is None:
        return Diff("", _shown(mutant.original), None, "")
    start, end = region.column - 1, region.end_column - 1
    before = text.lines[region.line - 1][max(start - _DIFF_MARGIN, 0) : start]
    after = text.lines[region.end_line - 1][end : end + _DIFF_MARGIN]
    if region.end_line == region.line:
        before = before.lstrip()
    return Diff(*map(_shown, (before, mutant.original, mutant.replacement, after)))


def _shown(code: str) -> str:
    return printable("\n".join(split_lines(code)))
