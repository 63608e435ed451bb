"""Private members stay in their module."""

import ast
import re

from tests.support import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text(encoding="utf-8")
    for path in (ROOT / "bayespv").rglob("*.py")
}


def reaches(source):
    """Yield the underscore members that a module takes from others."""
    tree = ast.parse(source)
    own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    members = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in members if isinstance(node.ctx, ast.Store)}
    for node in members:
        inherited = ast.unparse(node.value) in ("self", "super()")
        private = re.match(r"_(?!_|replace$|asdict$)", node.attr)
        if private and not inherited and node.attr not in own:
            yield node.attr
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if re.match(r"_(?!_)", alias.name))


def test_private_members_stay_in_their_module():
    assert list(reaches("import a\nfrom b import _c\na._d")) == ["_d", "_c"]
    assert not [(name, member) for name, source in SOURCES.items() for member in reaches(source)]
