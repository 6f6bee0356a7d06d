"""Which of a project's files are its code, and which its tests."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from farmlake.projects.tree import C_SUFFIXES

TEST_PATHS = (
    *("test", "tests", "testsuite", "t", "unittest*", "*[-_]tests", "fuzz*"),
    *("test.c", "tests.c", "test[-_]*", "*[-_]test.c", "*[-_]tests.c", "check_*.c"),
)


def matches(path: str, patterns: tuple[str, ...]) -> bool:
    """As in .gitignore: a pattern with no inner slash matches a name at any depth."""
    place = PurePosixPath(path)
    return any(
        fnmatchcase(name, pattern.strip("/").removeprefix("./"))
        for pattern in patterns
        for name in (map(str, (place, *place.parents)) if "/" in pattern[:-1] else place.parts)
    )


@dataclass(frozen=True)
class Layout:
    test_paths: tuple[str, ...] = TEST_PATHS
    exclude: tuple[str, ...] = ()

    def is_test(self, path: str) -> bool:
        return matches(path, self.test_paths)

    def is_code(self, path: str) -> bool:
        """What a fix changes, as opposed to its tests, build files and documents."""
        return path.endswith(C_SUFFIXES) and not self.is_test(path)

    def is_excluded(self, path: str) -> bool:
        return matches(path, self.exclude)

    def is_mutated(self, path: str) -> bool:
        return not self.is_test(path) and not self.is_excluded(path)
