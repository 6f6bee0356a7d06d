"""Cut a graft: some functions of a translation unit, marked, with their chosen mutants."""

from collections.abc import Mapping, Sequence

from farmlake.ir import markers
from farmlake.ir.graft import Graft, Scion, declaration_lines
from farmlake.ir.module import MARKER_PREFIX
from farmlake.ir.switchboard import switchboard
from farmlake.ir.unit import FunctionInfo, Unit
from farmlake.mutation.program import analyse_function, candidates_of, install_markers


def cut_graft(
    unit: Unit, functions: Sequence[FunctionInfo], numbers: Mapping[str, int], name: str
) -> Graft:
    """`numbers` are by mutant id. `name` keeps these markers apart from those of other grafts."""
    analysed = [analyse_function(unit, unit.parse(info)) for info in functions]
    rewriter, sites = install_markers(unit, analysed)
    chosen = {
        numbers[candidate.mutant_id]: candidate
        for item in analysed
        for candidate in candidates_of(item, sites)
        if candidate.mutant_id in numbers
    }
    prefix = f"__fl_{name}_"
    scions = []
    for item in analysed:
        info, body = item.function.info, item.function.body
        # The head tells apart functions whose bodies read the same.
        previous_end = unit.text.rfind("}", 0, body.start) + 1
        start = max(unit.text.rfind(info.name, 0, body.start), previous_end)
        head = unit.text[start : body.start]
        marked = rewriter.render(body).replace(MARKER_PREFIX, prefix)
        scions.append(Scion(info.file, info.name, unit.text[start : body.end], head + marked))
    end = max(item.function.body.end for item in analysed)
    return Graft(
        tuple(scions),
        "".join(map(markers.declaration, sites.values())).replace(MARKER_PREFIX, prefix),
        switchboard(list(sites.values()), chosen, prefix),
        declaration_lines(unit.text[: unit.text.rfind("\n", 0, end)]),
        tuple(candidate.mutant_id for candidate in chosen.values()),
    )
