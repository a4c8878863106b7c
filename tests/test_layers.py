import ast

LAYERS = [
    "errors", "base", "inputs", "materials", "structures", "response", "methods", "life", "damage", "systems", "report", "study",
    "cli",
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
