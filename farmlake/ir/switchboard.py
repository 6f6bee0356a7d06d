"""Markers as an object file of their own, which a project's build links like any other.

Each reads the active mutant from a block of words that all the processes of a test share
(`projects/control.c`). Nothing else is kept between calls, so threads and signals are safe.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from farmlake.ir.backend import object_code
from farmlake.ir.lowering import Body
from farmlake.ir.module import Change, Site, Use
from farmlake.ir.terms import Term
from farmlake.ir.types import CType

RECORDING = -1
"""As the active mutant: run the original, and note which mutants are reached and infected."""
HEADER_WORDS = 8
"""The active mutant is the first. Mutant N's hits are 2N words further on, then its infection."""


def switchboard(sites: Sequence[Site], changes: Mapping[int, Change], prefix: str) -> bytes:
    """Defines `prefix` + the number of each site. `changes` are by their numbers, from 1."""
    at_site: dict[Site, dict[int, Change]] = {site: {} for site in sites}
    for number, change in changes.items():
        at_site[change.site][number] = change
    names = count()
    parts = ["@__fl_control = external hidden global ptr\n"]
    for site, own in at_site.items():
        terms: dict[int, Term] = {0: site.original} | {n: c.term for n, c in own.items()}
        variants = {number: replace(site, number=next(names)) for number in terms}
        parts += [variants[number].definition(term) for number, term in terms.items()]
        parts.append(_marker(f"{prefix}{site.number}", site, variants, own))
    return object_code("".join(parts))


def _passed_as(ir: str) -> str:
    """As `markers.declaration` has it, and with the widening that C's callers rely on."""
    return {"i128": "fp128", "i8": "i32", "i16": "i32"}.get(ir, ir)


def _marker(name: str, site: Site, variants: Mapping[int, Site], own: Mapping[int, Change]) -> str:
    parameters, lines = [], []
    for index, parameter in enumerate(site.parameters):
        passed = _passed_as(parameter.ir)
        parameters.append(f"{passed} %p{index}")
        cast = "trunc" if parameter.ir in ("i8", "i16") else "bitcast"
        lines.append(f"%a{index} = {cast} {passed} %p{index} to {parameter.ir}")
    if own:
        cases = " ".join(f"i64 {number}, label %v{number}" for number in own)
        lines += [
            "%control = load ptr, ptr @__fl_control",
            "%active = load i64, ptr %control",
            f"switch i64 %active, label %v0 [i64 {RECORDING}, label %record {cases}]",
            "record:",
            *_recording(site, own),
        ]
    lines.append("br label %v0")
    ir, returned = site.result.ir, _passed_as(site.result.ir)
    widen = "sext" if site.result.kind == "signed" else "zext"
    cast = widen if ir in ("i8", "i16") else "bitcast"
    for number, variant in variants.items():
        lines += [
            f"v{number}:",
            f"%r{number} = call {variant.signature(variant.marker)}",
            f"%w{number} = {cast} {ir} %r{number} to {returned}",
            f"ret {returned} %w{number}",
        ]
    head = f"define weak hidden {returned} @{name}({', '.join(parameters)}) nounwind {{"
    return "\n  ".join([head, *lines]) + "\n}\n"


def _recording(site: Site, own: Mapping[int, Change]) -> list[str]:
    lines: list[str] = []
    original = site.body(site.original, "%o")
    if not original.impure:
        lines += original.lines
    for number, change in own.items():
        word, body = HEADER_WORDS + 2 * number, site.body(change.term, f"%m{number}.")
        lines += [
            f"%hits{number} = getelementptr i64, ptr %control, i64 {word}",
            f"%before{number} = load i64, ptr %hits{number}",
            f"%after{number} = add i64 %before{number}, 1",
            f"store i64 %after{number}, ptr %hits{number}",
        ]
        differs = "true"  # what has effects cannot be tried out
        if not (original.impure or body.impure):
            comparison = _Comparison(f"%d{number}.")
            differs = comparison.of(site, original, body, change.use)
            lines += [*body.lines, *comparison.lines]
        lines += [
            f"br i1 {differs}, label %infected{number}, label %next{number}",
            f"infected{number}:",
            f"%mark{number} = getelementptr i64, ptr %control, i64 {word + 1}",
            f"store i64 1, ptr %mark{number}",
            f"br label %next{number}",
            f"next{number}:",
        ]
    return lines


class _Comparison:
    """Whether the program could tell two bodies apart: by a trap, the result or a slot."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.lines: list[str] = []

    def emit(self, instruction: str) -> str:
        name = f"{self.prefix}{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def of(self, site: Site, original: Body, mutant: Body, use: Use) -> str:
        differences = [self.emit(f"xor i1 {original.trap or 'false'}, {mutant.trap or 'false'}")]
        if use == "truth":
            compare = "fcmp une" if site.result.kind == "float" else "icmp ne"
            first, second = (
                self.emit(f"{compare} {site.result.ir} {body.result}, zeroinitializer")
                for body in (original, mutant)
            )
            differences.append(self.emit(f"xor i1 {first}, {second}"))
        elif use != "none":
            differences.append(self.unequal(site.result, original.result, mutant.result))
        writes = dict(original.writes), dict(mutant.writes)
        for index in sorted(writes[0].keys() | writes[1].keys()):
            ctype = site.parameters[index].type
            kept = self.emit(f"load {ctype.ir}, ptr %a{index}, align 1")
            differences.append(self.unequal(ctype, *(each.get(index, kept) for each in writes)))
        result = "false"
        for difference in differences:
            result = self.emit(f"or i1 {result}, {difference}")
        return result

    def unequal(self, ctype: CType, first: str, second: str) -> str:
        """Floats by their bits, so that -0.0 differs from 0.0 and a NaN equals itself."""
        ir = ctype.ir
        if ctype.kind == "float":
            ir = f"i{ctype.bits}"
            first, second = (self.emit(f"bitcast {ctype.ir} {v} to {ir}") for v in (first, second))
        return self.emit(f"icmp ne {ir} {first}, {second}")
