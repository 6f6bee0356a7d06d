import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "docs" / "reference"


def pages(folder):
    return {page.name: page.read_text(encoding="utf-8") for page in folder.glob("*.md")}


def test_the_reference_is_current(tmp_path):
    # In a process of its own: other tests declare strategies.
    subprocess.run([sys.executable, shutil.copy(REFERENCE / "generate.py", tmp_path)], check=True)
    generated, committed = pages(tmp_path), pages(REFERENCE)
    stale = [name for name in generated | committed if generated.get(name) != committed.get(name)]
    assert generated
    assert not stale, "run `make reference`"


def test_every_variable_that_the_code_reads_is_listed():
    read = {
        name
        for package in ("farmlake", "farmlake_cli", "feature_store", "jobs")
        for source in (ROOT / package).rglob("*.py")
        for name in re.findall(r'environ(?:\.get\(|\[)"(FARMLAKE_\w+)"', source.read_text())
    }
    assert "FARMLAKE_CONFIG" in read
    assert read <= set(re.findall(r"FARMLAKE_\w+", pages(REFERENCE)["settings.md"]))
