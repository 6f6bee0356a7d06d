import json
from collections import Counter
from dataclasses import replace

import pytest

from farmlake.reports.stryker import stryker
from tests.reports.samples import HOSTILE_NAME, VARIANTS, between, line_feeds


@pytest.fixture(scope="module")
def schema(published_schema):
    package = "mutation-testing-report-schema@3.9.0"
    return published_schema(package, "dist/src/mutation-testing-report-schema.json")


def as_javascript_sees(text):
    """One character for each UTF-16 unit."""
    return line_feeds(text).replace("😀", "\ud83d\ude00")


def test_the_report_is_valid(schema, selection, report):
    for source in (selection, report, replace(selection, mutants=())):
        schema.validate(json.loads(json.dumps(stryker(source))))
    assert not schema.is_valid(stryker(report) | {"schemaVersion": "9"})


@pytest.mark.parametrize("name", VARIANTS)
def test_a_location_holds_the_mutated_text(selection, name):
    file = stryker(selection)["files"][name]
    mutants = [mutant for mutant in selection if mutant.file == name]
    for mutant, entry in zip(mutants, file["mutants"], strict=True):
        assert entry["status"] == "Pending"
        if mutant.replacement is not None:
            start, end = ((at["line"], at["column"]) for at in entry["location"].values())
            shown = between(as_javascript_sees(file["source"]), start, end)
            assert shown == as_javascript_sees(mutant.original)


def test_strykers_formula_gives_farmlakes_score(report):
    counts = Counter(m["status"] for m in stryker(report)["files"][HOSTILE_NAME]["mutants"])
    detected = counts["Killed"] + counts["Timeout"]
    valid = detected + counts["Survived"] + counts["NoCoverage"]
    assert valid == len(report)
    assert 100 * detected / valid == pytest.approx(report.mutation_score)


def test_every_test_that_a_mutant_names_is_declared(report):
    written = stryker(report)
    declared = {test["id"] for file in written["testFiles"].values() for test in file["tests"]}
    mutants = written["files"][HOSTILE_NAME]["mutants"]
    assert {test for m in mutants for test in m["killedBy"] + m["coveredBy"]} == declared
