from collections import Counter

import pytest

from farmlake.mutation.rules import RULES

STEPS = ("preinc", "postinc", "predec", "postdec")
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
BY_PATTERN = Counter(rule.pattern for rule in RULES.values())
PAPER_ROWS = [
    (["add", "mul", "and", "or", "xor", "eq", "ne"], 252),
    (["sub", "div", "mod", "shl", "shr", "lt", "gt", "le", "ge"], 315),
    (["assign"], 35),
    (["neg", "compl"], 10),
    (["land", "lor"], 10),
    (["ptr_add", "ptr_sub"], 18),
    ([f"ptr_{name}" for name in COMPARISONS], 54),
    ([f"ptr_{name}" for name in STEPS], 24),
    (["deref_add", "deref_sub"], 16),
    (["pointee_add", "pointee_sub"], 16),
    ([f"deref_{name}" for name in STEPS], 24),
    ([f"pointee_{name}" for name in STEPS], 24),
    (["value"], 1),
    (["const"], 3),
    (["address"], 1),
    (["pointer"], 4),
    (["statement"], 2),
    (["jump"], 2),
    (["call", "dirname", "basename"], 3),
    (["switch"], 2),
]


@pytest.mark.parametrize(("patterns", "rules"), PAPER_ROWS)
def test_each_row_of_the_table_has_its_rules(patterns, rules):
    assert sum(BY_PATTERN[pattern] for pattern in patterns) == rules


def test_the_table_is_the_papers_816_rules_with_scalar_steps_and_negation():
    assert len(RULES) == 816 + 4 * 6 + 1


def test_operators_are_the_papers_18_and_three_extras():
    extras = {
        "pointer-atom-to-pointer-atom",
        "call-to-newcallee",
        "dereference-unary-to-dereference-unary",
    }
    operators = {rule.operator for rule in RULES.values()}
    assert extras < operators
    assert len(operators - extras) == 18


@pytest.mark.parametrize(
    "rule", ["add.mul", "shl.sub", "lt.le", "ptr_lt.ptr_ge", "land.lor", "neg.compl", "value.abs"]
)
def test_e_selective_holds(rule):
    assert RULES[rule].e_selective


@pytest.mark.parametrize(
    "rule", ["add.lt", "lt.add", "add.sub_swapped", "land.left", "const.zero", "jump.delete"]
)
def test_e_selective_leaves_out(rule):
    assert not RULES[rule].e_selective


def test_sdl_is_every_delete_rule():
    assert {rule.replacement for rule in RULES.values() if rule.sdl} == {"delete"}
    assert RULES["assign.delete"].sdl
