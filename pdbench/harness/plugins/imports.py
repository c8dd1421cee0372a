"""What a Python source imports, found without running it."""

import ast
import warnings
from contextlib import suppress
from importlib.util import resolve_name
from typing import NamedTuple

_BY_NAME = {"import_module", "__import__"}
_BY_FILE = {"exec", "run_module", "run_path", "spec_from_file_location", "SourceFileLoader"}


class Imports(NamedTuple):
    """`names` may be modules, with each of their parents. `computed` says that there may be others."""

    names: set[str]
    computed: bool


def imports_of(source: bytes, package: str) -> Imports:
    """Find the imports anywhere in a module of `package`, those inside functions too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return Imports(set(), False)
    found, computed = set(), False
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # a relative import that leads nowhere
                base = resolve_name("." * node.level + (node.module or ""), package)
                found |= {f"{base}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Call):
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            literal = getattr(node.args[0], "value", None) if node.args else None
            if called in _BY_NAME and isinstance(literal, str) and not literal.startswith("."):
                found.add(literal)
            elif called in _BY_NAME | _BY_FILE:
                computed = True
    parts = [name.split(".") for name in found]
    return Imports({".".join(name[:end]) for name in parts for end in range(1, len(name) + 1)}, computed)
