import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farmlake.evaluation.simulation import Simulator, apfd, curve
from tests.selection.support import outcomes

# Test 2 reveals the fault. Mutant 1 is equivalent, and mutant 2 dies with mutant 0.
KILLS = [[1, 0, 0], [0, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1]]


def walk(kills, reveals, order, repetitions=100):
    simulator = Simulator(outcomes(kills, reveals))
    return simulator.walk(np.array([order]), np.random.default_rng(0), repetitions)


def exact(kills, reveals, order, alive):
    """The chance of revelation and the expected tests, over every choice a tester has."""
    for place, mutant in enumerate(order):
        tests = np.flatnonzero(kills[mutant])
        if alive[mutant] and len(tests):
            rest = [exact(kills, reveals, order[place + 1 :], alive & ~kills[:, t]) for t in tests]
            chance = np.mean([1 if reveals[t] else r[0] for t, r in zip(tests, rest, strict=True)])
            return chance, 1 + np.mean([r[1] for r in rest])
    return 0, 0


def test_a_walk_worked_out_on_paper():
    walks = walk(KILLS, [0, 0, 1], range(5))
    assert set(walks.selected_to_reveal) == {5}
    assert set(walks.killable_to_reveal) == {4}
    assert set(walks.tests_to_reveal) == {3}
    assert set(walks.analysed_to_reveal) == {4}
    assert [walks.analysed(size)[0] for size in range(7)] == [0, 1, 2, 2, 3, 4, 4]
    assert walks.killed_share(1, np.array(KILLS).any(axis=1))[0] == 2 / 4
    assert walks.steps(4)[0] == 1 + 2 + 1 + 2


def test_a_fault_that_no_killing_test_reveals_stays_hidden():
    walks = walk([[1, 0], [0, 0]], [0, 1], [1, 0])
    assert not walks.revealed(2).any()
    assert apfd(walks.selected_to_reveal, 2) == 0


def test_a_subject_with_only_equivalent_mutants_costs_an_analysis_each():
    walks = walk([[0, 0], [0, 0]], [0, 1], [0, 1])
    assert (walks.tests(2)[0], walks.analysed(2)[0]) == (0, 2)


def test_each_repetition_follows_its_own_order():
    simulator = Simulator(outcomes(KILLS, [0, 0, 1]))
    walks = simulator.walk(np.array([range(5), [1, 4, 0, 2, 3]]), np.random.default_rng(0), 2)
    assert list(walks.selected_to_reveal) == [5, 2]
    assert list(walks.analysed_to_reveal) == [4, 2]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 10_000), st.integers(1, 8))
def test_simulation_agrees_with_exact_enumeration(seed, size):
    random = np.random.default_rng(seed)
    kills, reveals, order = random.random((8, 9)) < 0.25, np.arange(9) < 2, random.permutation(8)
    chance, tests = exact(kills, reveals, order[:size], np.ones(8, bool))
    walks = walk(kills, reveals, order, 4000)
    assert walks.revealed(size).mean() == pytest.approx(chance, abs=0.03)
    assert walks.tests(size).mean() == pytest.approx(tests, abs=0.06)


def test_apfd_follows_rothermels_formula():
    assert apfd(np.array([3.0]), 10) == pytest.approx(1 - 3 / 10 + 1 / 20)


def test_a_curve_rises_where_the_fault_is_found():
    found = curve(np.array([2.0, np.inf]), 10)
    assert (found[0], found[10], found[20], found[100]) == (0, 0, 0.5, 0.5)
