"""The example corpus is what it claims to be, by gcc's account."""

import subprocess
from pathlib import Path

import pytest

from farmlake.corpus.readers import open_corpus

EXAMPLES = Path(__file__).parents[2] / "examples" / "corpus"
SUBJECTS = list(open_corpus(EXAMPLES))


def test_there_are_twenty_programs_or_more():
    assert len({subject.sources["faulty.c"] for subject in SUBJECTS}) >= 20


@pytest.mark.parametrize("subject", SUBJECTS, ids=lambda subject: subject.subject_id)
def test_few_of_a_programs_tests_reveal_its_bug(subject, tmp_path):
    def outputs(file):
        source, program = EXAMPLES / subject.subject_id / file, tmp_path / "program"
        subprocess.run(["gcc", "-Wall", "-Werror", source, "-o", program, "-lm"], check=True)
        return [
            subprocess.check_output([program, *test.args], input=test.stdin, timeout=60)
            for test in subject.tests
        ]

    revealing = sum(map(bytes.__ne__, outputs("faulty.c"), outputs("fixed.c")))
    assert len({(test.stdin, test.args) for test in subject.tests}) >= 30
    assert 0 < revealing < len(subject.tests) / 4
