import ast
from collections import Counter

import networkx

LAYERS = [
    "errors", "base", "inputs", "materials", "structures", "response", "methods", "life", "measurements", "damage",
    "systems", "report", "study", "cli",
]  # fmt: skip


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def psam_parts(path):
    return {name.split(".")[1] for name in imported_modules(path) if name.startswith("psam.")}


def test_a_package_imports_only_from_those_before_it(checkout):
    for rank, layer in enumerate(LAYERS):
        for path in (checkout / "psam" / layer).rglob("*.py"):
            assert psam_parts(path) <= {*LAYERS[: rank + 1], "__version__"}, path


def test_responses_and_methods_know_no_particular_part(checkout):
    for layer in ("response", "methods"):
        for path in (checkout / "psam" / layer).rglob("*.py"):
            assert not psam_parts(path) & {"materials", "structures"}, path


def modules(checkout):
    paths = (checkout / "psam").rglob("*.py")
    return {
        ".".join(path.relative_to(checkout).with_suffix("").parts).removesuffix(".__init__"): path for path in paths
    }


def test_no_modules_import_each_other_even_for_types(checkout):
    known, graph = modules(checkout), networkx.DiGraph()
    for module, path in known.items():
        for name in imported_modules(path):
            imported = name if name in known else name.rpartition(".")[0]
            if imported in known:
                graph.add_edge(module, imported)
    assert [cycle for cycle in networkx.strongly_connected_components(graph) if len(cycle) > 1] == []


def test_no_two_classes_share_a_name(checkout):
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in modules(checkout).values())
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
