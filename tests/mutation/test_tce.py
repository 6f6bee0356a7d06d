from farmlake.mutation import tce
from tests.mutation.support import mutants_of


def replacements(folder, source):
    return {mutant.replacement for mutant in mutants_of(folder, source)}


def test_a_mutant_equal_to_the_original_is_dropped(tmp_path):
    kept = replacements(tmp_path, "int f(int a) { return a * 1; }")
    assert "a + 1" in kept
    assert not kept & {"a", "a / 1"}


def test_the_plainest_of_equal_mutants_is_kept(tmp_path):
    kept = replacements(tmp_path, "void g(void); void f(int a, int b) { if (a < b) g(); }")
    assert {"a != b", "a > b"} <= kept
    assert not kept & {"a - b", "a ^ b", "b < a"}


def test_a_dropped_store_is_the_statements_delete(tmp_path):
    mutants = mutants_of(tmp_path, "int g; void f(unsigned a) { g = a; }")
    assert [mutant.replacement for mutant in mutants] == ["(void)0", "__builtin_trap()"]


def test_the_whole_function_shows_a_store_that_nothing_reads(tmp_path):
    mutants = mutants_of(tmp_path, "int f(int a) {\n int t = a + 1;\n t = 2;\n return t; }")
    on_dead_store = {mutant.replacement for mutant in mutants if mutant.line == 2}
    assert "1 / a" in on_dead_store  # it can still crash
    assert not on_dead_store & {"a - 1", "a * 1", "0"}


def test_undefined_behaviour_does_not_merge_mutants(tmp_path):
    kept = replacements(tmp_path, "int f(int a, int *p) { return (a + 1 > a) + *p; }")
    assert "a + 1 >= a" not in kept  # the same even when it wraps
    assert {"a + 1 != a", "((int *)0)"} <= kept  # these differ only if it wraps, or on reading NULL


def test_a_large_function_keeps_at_least_what_a_small_one_does(tmp_path, monkeypatch):
    source = "int f(int a) { int t = a + 1; t = a < 2; return t; }"
    small = replacements(tmp_path, source)
    monkeypatch.setattr(tce, "WHOLE_FUNCTION_SITES", 0)
    large = replacements(tmp_path, source)
    assert small < large
    assert "2 > a" not in large


def test_the_users_names_do_not_clash_with_temporaries(tmp_path):
    frame = "int f(int {0}0, int {0}1, int {0}2) {{ return {0}0 + {0}1 * {0}2; }}"
    rules = [[m.rule for m in mutants_of(tmp_path, frame.format(name))] for name in "xosv"]
    assert rules[0]
    assert rules == [rules[0]] * 4
