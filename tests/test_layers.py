"""Imports go one way, each heavy library has one home, and a layer keeps its private names."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import stanbath

PACKAGE = Path(stanbath.__file__).parent
# The package's other modules are small helpers that any layer may use.
LAYERS = [
    "data",
    "stancode",
    "engines",
    "families",
    "specification",
    "optimize",
    "bayes",
    "reliability",
    "goodness",
    "plots",
    "results",
    "export",
    "model",
    "workflows",
    "cli",
    "__main__",
]
MODULES = {
    tuple(part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in PACKAGE.rglob("*.py")
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def our_imports(tree):
    """The modules that one needs: at its top, inside its functions, or only for types."""
    names = [tuple(name[1:]) for name in imported(ast.walk(tree)) if name[0] == "stanbath"]
    return {name if name in MODULES else name[:-1] for name in names}


def rank(module):
    return LAYERS.index(module[0]) if module and module[0] in LAYERS else -1


def test_no_module_imports_a_later_layer():
    backwards = [
        (module, name)
        for module, tree in MODULES.items()
        for name in our_imports(tree)
        if rank(name) > rank(module) or not name
    ]
    assert backwards == []
    assert {module[0] for module in MODULES if len(module) > 1} <= set(LAYERS)


def test_there_is_no_import_circle():
    graph = {module: our_imports(tree) for module, tree in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_nothing_of_ours_is_imported_by_a_string():
    by_string = [
        (module, node.lineno)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if getattr(node, "id", getattr(node, "attr", "")) in ("import_module", "__import__")
        or (isinstance(node, ast.Constant) and names_a_module(node.value))
    ]
    # That one only finds the bundled files.
    assert [place for place in by_string if place[0] != ("data", "bundled")] == []


def names_a_module(value):
    return str(value).startswith("stanbath.") and tuple(value.split(".")[1:]) in MODULES


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_layer_reads_anothers_private_names():
    defined = {}
    for module, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) or isinstance(getattr(node, "ctx", 0), ast.Store):
                name = getattr(node, "name", getattr(node, "id", getattr(node, "attr", "")))
                defined.setdefault(module[:1], set()).add(name)
    of_python = {"_exit", "_replace", "_asdict", "_uncensored", "_left", "_right", "_interval"}
    read = [
        (module, node.attr)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and is_private(node.attr)
        if node.attr not in defined[module[:1]] | of_python
    ]
    taken = [
        (module, name)
        for module, tree in MODULES.items()
        for name in imported(ast.walk(tree))
        if name[0] == "stanbath" and is_private(name[-1])
    ]
    assert read + taken == []


def test_engines_and_arviz_are_imported_in_one_place():
    def users(*libraries):
        return {
            m for m, tree in MODULES.items() for n in imported(ast.walk(tree)) if n[0] in libraries
        }

    assert {module[0] for module in users("stanli", "cmdstanpy")} == {"engines"}
    assert users("arviz", "arviz_stats") == {("bayes", "arviz_bridge")}


def test_a_fit_without_covariates_does_not_load_formulaic():
    script = (
        "import sys, stanbath as sb; sb.Model('weibull').mle([1, 2, 4]); "
        "print(sorted({'formulaic', 'narwhals'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
