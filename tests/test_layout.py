"""What import-linter cannot see."""

import ast

from support import ROOT

SOURCES = {path.relative_to(ROOT / "jaxcens"): path.read_text() for path in (ROOT / "jaxcens").rglob("*.py")}


def test_a_private_member_is_used_in_its_own_package_alone():
    defined, used = {}, set()
    for path, text in SOURCES.items():
        package = "_api" if len(path.parts) == 1 else path.parts[0]
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.FunctionDef) or isinstance(getattr(node, "ctx", None), ast.Store):
                name = getattr(node, "name", None) or getattr(node, "attr", None) or getattr(node, "id", None)
                defined.setdefault(name, set()).add(package)
            elif isinstance(node, ast.Attribute | ast.alias):
                used.add((node.attr if isinstance(node, ast.Attribute) else node.name, package))
    private = [(name, package) for name, package in used if name[0] == "_" and name[-1] != "_"]
    private.remove(("_interval", "_files"))  # SciPy's CensoredData shows its parts in no other way.
    assert private and not [(name, package) for name, package in private if package not in defined.get(name, {package})]


def test_few_modules_name_the_acceleration():
    assert 0 < sum("acceleration" in text for text in SOURCES.values()) <= 8
