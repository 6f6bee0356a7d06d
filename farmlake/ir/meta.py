"""The meta-mutant: one module that holds every mutant, with the active one chosen at run time.

An unwatched site computes its original in line. A watched one hands its operands to the runtime
(`sites.c`), which calls back the site's *evaluator* for whichever variants it wants to see.
A site may also hold its mutants in line, for the runtime to pick when it has nothing to watch for.
"""

from collections.abc import Mapping, Sequence

from farmlake.ir.lowering import Body, lower
from farmlake.ir.module import Change, MarkedModule, Site, Use
from farmlake.ir.types import CType

_CELL_BYTES = 16
_INLINE_MODES = range(2, 256)
"""A site's mode is 0 for the original, 1 for watched, and from here on its mutants in order."""
_RARELY = ', !prof !{!"branch_weights", i32 1, i32 30}'
_MIXER = -7046029254386353131  # 2**64 over the golden ratio
_RUNTIME = """
@__fl_watched = external global [0 x i8]
@__fl_operands = external global [0 x i8]
@__fl_results = external global [0 x i8]
declare void @__fl_evaluate(i32) cold nounwind
declare void @__fl_trap() cold noreturn nounwind
"""


def _cell(base: str, index: int) -> str:
    return f"getelementptr (i8, ptr {base}, i64 {_CELL_BYTES * index})"


def meta_module(
    module: MarkedModule, watched: Mapping[Site, int], inlined: Mapping[Site, Sequence[Change]]
) -> str:
    """`watched` gives the runtime's number for each site that has mutants."""
    definitions = (
        site.definition(
            site.original,
            _when_watched(site, watched[site], inlined.get(site, ())) if site in watched else (),
        )
        for site in module.sites.values()
    )
    return module.text + _RUNTIME + "".join(definitions)


def _inline_mutants(site: Site, changes: Sequence[Change]) -> list[str]:
    modes = dict(zip(_INLINE_MODES, changes, strict=False))
    cases = " ".join(f"i8 {mode}, label %mode{mode}" for mode in modes)
    lines = [f"switch i8 %flag, label %evaluate [{cases}]"]
    for mode, change in modes.items():
        body = site.body(change.term, f"%m{mode}.")
        lines += [f"mode{mode}:", *body.lines]
        if body.trap:
            lines += [f"br i1 {body.trap}, label %traps, label %commit{mode}", f"commit{mode}:"]
        for index, value in body.writes:
            lines.append(f"store {site.parameters[index].type.ir} {value}, ptr %a{index}, align 1")
        lines.append(f"ret {site.result.ir} {body.result}")
    return [*lines, "traps:", "call void @__fl_trap()", "unreachable", "evaluate:"]


def _when_watched(site: Site, number: int, inlined: Sequence[Change]) -> list[str]:
    lines = [
        f"%flag = load i8, ptr getelementptr (i8, ptr @__fl_watched, i64 {number})",
        "%is_watched = icmp ne i8 %flag, 0",
        f"br i1 %is_watched, label %watched, label %unwatched{_RARELY if inlined else ''}",
        "watched:",
        *(_inline_mutants(site, inlined) if inlined else ()),
    ]
    # Slots go by value, so that no variable's address escapes and it can live in a register.
    for index, parameter in enumerate(site.parameters):
        value, ir = f"%a{index}", parameter.type.ir
        if parameter.is_slot:
            value = f"%old{index}"
            lines.append(f"{value} = load {ir}, ptr %a{index}, align 1")
        lines.append(f"store {ir} {value}, ptr {_cell('@__fl_operands', index)}")
    lines += [f"call void @__fl_evaluate(i32 {number})", "%written = load i32, ptr @__fl_results"]
    for position, index in enumerate(site.slots):
        ir = site.parameters[index].type.ir
        lines += [
            f"%bit{index} = and i32 %written, {1 << position}",
            f"%writes{index} = icmp ne i32 %bit{index}, 0",
            f"br i1 %writes{index}, label %write{index}, label %next{index}",
            f"write{index}:",
            f"%new{index} = load {ir}, ptr {_cell('@__fl_results', 2 + position)}",
            f"store {ir} %new{index}, ptr %a{index}, align 1",
            f"br label %next{index}",
            f"next{index}:",
        ]
    result = f"%result = load {site.result.ir}, ptr {_cell('@__fl_results', 1)}"
    return [*lines, result, f"ret {site.result.ir} %result", "unwatched:"]


def evaluators(groups: Sequence[Sequence[Change]]) -> tuple[str, list[bool]]:
    """A module with an evaluator for each site's mutants, which are numbered from 1 throughout.

    Also, by number, whether a mutant or its original has effects, and so cannot be tried out.
    """
    functions, impure = [], [False]
    for number, changes in enumerate(groups):
        site = changes[0].site
        contents = {index: f"%a{index}" for index in site.slots}
        terms = {0: site.original} | {len(impure) + i: c.term for i, c in enumerate(changes)}
        bodies = {
            variant: lower(term, site.result, site.operands, f"%v{variant}.", contents)
            for variant, term in terms.items()
        }
        impure += [body.impure or bodies[0].impure for variant, body in bodies.items() if variant]
        functions.append(_evaluator(number, site, bodies, changes[0].use))
    table = ", ".join(f"ptr @__fl_evaluator{number}" for number in range(len(groups)))
    return f"{_RUNTIME}@__fl_evaluators = constant [{len(groups)} x ptr] [{table}]\n" + "".join(
        functions
    ), impure


def _evaluator(number: int, site: Site, bodies: Mapping[int, Body], use: Use) -> str:
    cases = " ".join(f"i32 {variant}, label %v{variant}" for variant in bodies if variant)
    lines = [
        f"%a{index} = load {parameter.type.ir}, ptr {_cell('@__fl_operands', index)}"
        for index, parameter in enumerate(site.parameters)
    ]
    lines.append(f"switch i32 %variant, label %v0 [{cases}]")
    outputs: list[list[str]] = []
    for variant, body in bodies.items():
        lines += [f"v{variant}:", *body.lines, "br label %done"]
        writes = dict(body.writes)
        mask = sum(1 << position for position, index in enumerate(site.slots) if index in writes)
        values = [str(mask), body.trap or "false", body.result]
        values += [writes.get(index, f"%a{index}") for index in site.slots]
        outputs.append([f"[{value}, %v{variant}]" for value in values])
    types = [site.result, *(site.parameters[index].type for index in site.slots)]
    phis = [("%mask", "i32"), ("%traps", "i1"), *((f"%out{i}", t.ir) for i, t in enumerate(types))]
    lines.append("done:")
    for (name, ir), incoming in zip(phis, zip(*outputs, strict=True), strict=True):
        lines.append(f"{name} = phi {ir} {', '.join(incoming)}")
    lines += ["store i32 %mask, ptr %results", "%trap_word = zext i1 %traps to i32"]
    lines += [
        "%trap_at = getelementptr i8, ptr %results, i64 4",
        "store i32 %trap_word, ptr %trap_at",
    ]
    for position, ctype in enumerate(types):
        offset = _CELL_BYTES * (1 + position)
        lines.append(f"%at{position} = getelementptr i8, ptr %results, i64 {offset}")
        lines.append(f"store {ctype.ir} %out{position}, ptr %at{position}")
    head = f"define internal i64 @__fl_evaluator{number}(i32 %variant, ptr %results) nounwind {{"
    return "\n  ".join([head, *lines, *_fingerprint(types, use)]) + "\n}\n"


def _fingerprint(types: Sequence[CType], use: Use) -> list[str]:
    """Mix the trap, the result as far as it is used, and every slot's content."""
    lines: list[str] = []

    def emit(instruction: str) -> str:
        lines.append(f"%h{len(lines)} = {instruction}")
        return f"%h{len(lines) - 1}"

    words = []
    for position, ctype in enumerate(types):
        value, bits = f"%out{position}", ctype.bits
        if position == 0 and use == "none":
            continue
        if position == 0 and use == "truth":
            compare = "fcmp une" if ctype.kind == "float" else "icmp ne"
            value, bits = emit(f"{compare} {ctype.ir} {value}, zeroinitializer"), 1
        elif not ctype.is_integer:
            cast = "bitcast" if ctype.kind == "float" else "ptrtoint"
            value = emit(f"{cast} {ctype.ir} {value} to i{bits}")
        if bits > 64:
            words.append(emit(f"trunc i{bits} {emit(f'lshr i{bits} {value}, 64')} to i64"))
        resize = "trunc" if bits > 64 else "zext" if bits < 64 else "bitcast"
        words.append(emit(f"{resize} i{bits} {value} to i64"))
    mixed = emit(f"select i1 %traps, i64 {_MIXER}, i64 0")
    for word in words:
        product = emit(f"mul i64 {emit(f'xor i64 {mixed}, {word}')}, {_MIXER}")
        mixed = emit(f"xor i64 {product}, {emit(f'lshr i64 {product}, 32')}")
    return [*lines, f"ret i64 {mixed}"]
