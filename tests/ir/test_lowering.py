"""Lowered operators against Python's own integers, through LLVM's constant folder."""

import operator
import re

import llvmlite.binding as llvm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farmlake.ir import types
from farmlake.ir.lowering import lower
from farmlake.ir.terms import Value
from farmlake.mutation.templates import binary

INTEGERS = [types.INT, types.UINT, types.LONG, types.ULONG, types.LLONG, types.INT128]


def truncated(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


OPERATORS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "&": operator.and_},
    **{"<": operator.lt, ">=": operator.ge, "==": operator.eq, "^": operator.xor},
    **{"/": truncated, "%": lambda a, b: a - b * truncated(a, b)},
}


def wrapped(number, ctype):
    half = (1 << ctype.bits - 1) * (ctype.kind == "signed")
    return (number + half) % (1 << ctype.bits) - half


def folded(lines, ir, value):
    llvm.initialize_native_target()
    module = llvm.parse_assembly(
        "\n".join([f"define {ir} @f() {{", *lines, f"ret {ir} {value} }}"])
    )
    passes = llvm.create_new_module_pass_manager()
    passes.add_sccp_pass()
    machine = llvm.Target.from_default_triple().create_target_machine()
    passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions()))
    return re.search(r"ret \w+ (\S+)", str(module))[1]


numbers = st.sampled_from([0, 1, -1, 2**31, 2**63]) | st.integers(-(2**70), 2**70)
typed = st.tuples(numbers, st.sampled_from(INTEGERS))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(sorted(OPERATORS)), typed, typed)
def test_integer_operators_wrap_and_bad_divisions_trap(op, left, right):
    a, b = wrapped(*left), wrapped(*right)
    term = binary(op, Value(0, left[1]), Value(1, right[1]))
    body = lower(term, term.type, [str(a), str(b)])
    common = types.common(left[1], right[1])
    a, b = wrapped(a, common), wrapped(b, common)
    traps = op in "/%" and (b == 0 or truncated(a, b) != wrapped(truncated(a, b), common))
    assert (folded(body.lines, "i1", body.trap or "false") == "true") == traps
    if not traps:
        result = int(folded(body.lines, term.type.ir, body.result))
        assert wrapped(result, term.type) == wrapped(OPERATORS[op](a, b), term.type)


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (types.UCHAR, types.SHORT, types.INT),
        (types.INT, types.UINT, types.UINT),
        (types.LONG, types.UINT, types.LONG),
        (types.LLONG, types.ULONG, types.ULLONG),
        (types.UINT128, types.FLOAT, types.FLOAT),
        (types.DOUBLE, types.LDOUBLE, types.LDOUBLE),
    ],
)
def test_the_usual_arithmetic_conversions(left, right, expected):
    assert types.common(left, right) is types.common(right, left) is expected
