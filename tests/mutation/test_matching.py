import pytest

from farmlake.mutation.program import analyse
from tests.mutation.support import candidates_of, program_of


def rules_of(folder, source):
    return [mutant.rule for mutant in candidates_of(folder, source)]


def test_delete_and_trap_apply_once_a_statement(tmp_path):
    rules = rules_of(tmp_path, "void f(int *p, int a) { *p = a + 1; }")
    assert [rule for rule in rules if rule.endswith((".delete", ".trap"))] == [
        "assign.delete",
        "assign.trap",
    ]


@pytest.mark.parametrize("head", ["if (a < 2)", "switch (a - 2)"])
def test_the_condition_of_a_branch_cannot_be_deleted(tmp_path, head):
    rules = rules_of(tmp_path, f"void f(int a) {{ {head} ; }}")
    assert [rule.split(".")[1] for rule in rules if rule.endswith((".delete", ".trap"))] == ["trap"]


def test_bitwise_rules_skip_floats(tmp_path):
    rules = set(rules_of(tmp_path, "double f(double a, int b) { return a + b; }"))
    assert {"add.div", "add.compl_right", "add.lt"} <= rules
    assert not rules & {"add.and", "add.shl", "add.mod", "add.compl_left"}


def test_constant_rules_skip_case_labels_sizes_and_tables(tmp_path):
    source = """int f(int a) {
        static int seen = 11; int table[12] = {13, [2] = 14};
        switch (a) { case 15: return sizeof(char[16]) + table[seen] + 17; }
        return a; }"""
    constants = {m.original for m in candidates_of(tmp_path, source) if m.rule.startswith("const.")}
    assert constants == {"17"}


def test_a_compound_assignment_matches_as_its_operator(tmp_path):
    mutants = candidates_of(tmp_path, "int g; void f(int b) { g += b; }")
    replacements = {mutant.rule: mutant.replacement for mutant in mutants}
    assert replacements["add.mul"] == "g *= b"
    assert replacements["add.sub_swapped"] == "g = b - g"


def test_a_subscript_matches_as_a_dereferenced_sum(tmp_path):
    mutants = candidates_of(tmp_path, "int f(int *a, int i) { return a[i]; }")
    replacements = {mutant.rule: mutant.replacement for mutant in mutants}
    assert replacements["deref_add.pointee_add"] == "a[0] + i"
    assert replacements["ptr_add.ptr_sub"] == "*(a - i)"
    assert replacements["deref_add.pointee_postinc"] == "a[0]++"


@pytest.mark.parametrize(
    ("declarations", "steps"),
    [
        ("typedef struct { int x; } *T;", True),
        ("struct s { int x; }; typedef struct s S; typedef S *T;", True),
        ("typedef struct hidden H; typedef H *T;", False),
        ("typedef void *T;", False),
        ("typedef int (*T)(int);", False),
        ("typedef char *const T;", False),
    ],
)
def test_a_pointer_is_stepped_only_where_c_allows_it(tmp_path, declarations, steps):
    program = program_of(tmp_path, f"{declarations} T f(T p) {{ return p; }}")
    rules = {candidate.mutant.rule for candidate in program.candidates}
    assert "address.null" in rules
    assert ("pointer.ptr_preinc" in rules) == steps


def test_nothing_is_written_to_a_const_variable(tmp_path):
    source = "int f(const int a, int b, const char *p) { return a + b + p[0]; }"
    rules = set(rules_of(tmp_path, source))
    assert "add.assign_right" in rules
    assert not rules & {"add.assign_left", "deref_add.pointee_preinc"}


def test_a_const_that_sizes_an_initialised_array_stays_constant(tmp_path):
    program = program_of(tmp_path, "int f(int i) { const int n = 3; int a[n] = {0}; return a[i]; }")
    assert not program.warnings
    assert "3" not in {candidate.mutant.original for candidate in program.candidates}


def test_a_function_that_cannot_be_marked_is_named_and_the_others_go_on(tmp_path):
    source = """typedef int four __attribute__((vector_size(16)));
    int first(four v) { v[0] = 2; return v[1]; }
    int second(int a) { return a + 1; }"""
    program = program_of(tmp_path, source)
    (warning,) = program.warnings
    assert warning.startswith("prog.c:2: first is not mutated")
    assert {candidate.mutant.function for candidate in program.candidates} == {"second"}


def test_unwanted_functions_are_listed_but_not_analysed(tmp_path):
    whole = program_of(tmp_path, "int f(int a) { return -a; }\nint g(int a) { return ~a; }")
    part = analyse(tmp_path, "prog.c", wanted=lambda function: function.name == "g")
    assert part.functions == whole.functions
    expected = [c.mutant for c in whole.candidates if c.mutant.function == "g"]
    assert [candidate.mutant for candidate in part.candidates] == expected
