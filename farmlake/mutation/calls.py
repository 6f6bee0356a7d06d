"""Match the rules for calls: swap two arguments, and exchange `dirname` with `basename`."""

from collections import defaultdict
from functools import partial
from itertools import pairwise

from farmlake.ir import terms as t
from farmlake.ir.module import Parameter
from farmlake.ir.rewrite import Rewriter
from farmlake.ir.syntax import Node
from farmlake.ir.typenames import unqualified
from farmlake.ir.types import INT, POINTER
from farmlake.mutation.control import exchanged
from farmlake.mutation.draft import Draft, Match, Text, wrap_node
from farmlake.mutation.patches import Edit, Patcher
from farmlake.mutation.rules import RULES

# libgen.h defines `basename` as `__xpg_basename`.
_PATH_FUNCTIONS = {
    "dirname": ("dirname.basename", "__xpg_basename"),
    "basename": ("basename.dirname", "dirname"),
    "__xpg_basename": ("basename.dirname", "dirname"),
}


def argument_swaps(call: Node) -> list[Draft]:
    """Each argument trades places with the next one of its type."""
    arguments = call.children[1:]
    by_type = defaultdict(list)
    for index, argument in enumerate(arguments):
        if _can_swap(argument):
            is_pointer = argument.ctype is POINTER
            by_type[
                _unqualified_pointer(argument.type_name) if is_pointer else argument.ctype
            ].append(index)
    pairs = sorted(pair for indices in by_type.values() for pair in pairwise(indices))
    drafts = [_swap(call, first, second) for first, second in pairs]
    swapped = {index for pair in pairs for index in pair}
    # The others are evaluated in their turn too, if their turn matters.
    held = [i for i, argument in enumerate(arguments) if i in swapped or _order_matters(argument)]
    calls: list[Text] = []

    def install(rewriter: Rewriter, marker: Text) -> None:
        calls.append(marker)
        rewriter.contents[call] = lambda: hold_and_call(rewriter)

    def hold_and_call(rewriter: Rewriter) -> str:
        steps = [
            f"{_type_of(arguments[i])} __fl_arg{i} = {rewriter.operand(arguments[i])}" for i in held
        ]
        steps += [marker(rewriter) for marker in calls]
        steps.append(rewriter.splice(call, {arguments[i]: f"__fl_arg{i}" for i in held}))
        return f"({{ {'; '.join(steps)}; }})"

    for draft in drafts:
        draft.install = install
    return drafts


def _can_swap(argument: Node) -> bool:
    is_plain = not (argument.is_null or argument.is_enum or "__va_list" in argument.type_name)
    return is_plain and argument.ctype is not None


def _unqualified_pointer(name: str) -> str:
    pointee, star, qualifiers = name.rpartition("*")
    return pointee + star + unqualified(qualifiers)


def _order_matters(argument: Node) -> bool:
    return not (argument.is_constant or argument.is_null or argument.kind == "CompoundLiteralExpr")


def _type_of(argument: Node) -> str:
    ctype = argument.ctype
    return ctype.name if ctype is not None and ctype.is_arithmetic else "__auto_type"


def _swap(call: Node, first: int, second: int) -> Draft:
    arguments = call.children[1:]
    draft = Draft()
    slots = []
    for index in (first, second):
        ctype = arguments[index].ctype
        assert ctype is not None
        name = partial(lambda index, _: f"__fl_arg{index}", index)
        slots.append(t.Slot(draft.add(Parameter(ctype, is_slot=True), name), ctype))
    edit = partial(exchanged, first=arguments[first], second=arguments[second])
    swap = t.Swap(slots[0], slots[1], INT)
    rule = RULES["call.swap_args"]
    draft.matches.append(Match(rule, call, swap, edit, f"{first},{second}", arguments[first]))
    return draft


def path_function(call: Node) -> Draft | None:
    callee = call.children[0]
    if call.callee not in _PATH_FUNCTIONS or unqualified(callee.type_name) != "char *(*)(char *)":
        return None
    rule, other = _PATH_FUNCTIONS[call.callee]
    declared = f"__extension__({{ extern char *{other}(char *); {other}; }})"
    frame = "({0} ? {2} : (char *(*)(char *)){1})"
    draft = Draft(install=wrap_node(callee, lambda call, text: frame.format(call, text, declared)))

    def edit(patcher: Patcher) -> Edit | None:
        has_header = b"<libgen.h>" in patcher.spans.source.data
        return patcher.statement_text(
            callee, RULES[rule].replacement if has_header else f"({declared})"
        )

    draft.matches.append(Match(RULES[rule], call, t.Const(1, INT), edit))
    return draft
