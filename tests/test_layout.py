"""What import-linter cannot see."""

import ast

from support import ROOT

from jaxcens._methods.catalogue import METHODS

SOURCES = {
    path.relative_to(ROOT / "jaxcens"): path.read_text()
    for path in (ROOT / "jaxcens").rglob("*.py")
}


def test_a_private_member_is_used_in_its_own_package_alone():
    defined, used = {}, set()
    for path, text in SOURCES.items():
        package = "_api" if len(path.parts) == 1 else path.parts[0]
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.FunctionDef) or isinstance(
                getattr(node, "ctx", None), ast.Store
            ):
                name = (
                    getattr(node, "name", None)
                    or getattr(node, "attr", None)
                    or getattr(node, "id", None)
                )
                defined.setdefault(name, set()).add(package)
            elif isinstance(node, ast.Attribute | ast.alias):
                used.add((node.attr if isinstance(node, ast.Attribute) else node.name, package))
    private = [(name, package) for name, package in used if name[0] == "_" and name[-1] != "_"]
    private.remove(("_interval", "_files"))  # SciPy's CensoredData shows its parts in no other way.
    assert private and not [
        (name, package) for name, package in private if package not in defined.get(name, {package})
    ]


def test_no_code_outside_the_methods_asks_for_the_class_of_one():
    classes = {method.__name__ for method in METHODS.values()}
    asked = [
        path
        for path, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if classes & {getattr(name, "id", "") for name in ast.walk(node.args[1])}
    ]
    assert not asked


def test_no_statement_packs_unrelated_assignments():
    packed = [
        f"{path}:{node.lineno}"
        for path, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)
        if isinstance(node.value, ast.Tuple)
    ]
    assert not packed
