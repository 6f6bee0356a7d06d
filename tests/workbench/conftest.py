from tests.workbench.support import tree  # noqa: F401
