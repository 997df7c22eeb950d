import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_module_imports_itself_by_any_way():
    """Imports inside functions count, and so do those for the type checker."""
    files = {}
    for folder in ROOT / "core", ROOT / "dashboard":
        for file in folder.rglob("*.py"):
            files[".".join(file.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")] = file

    def imports(file):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (
                    name if (name := f"{node.module}.{each.name}") in files else node.module for each in node.names
                )

    graph = {name: set(imports(file)) & files.keys() for name, file in files.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises on a cycle, and names it
    assert order.index("windet.gauge.field") < order.index("windet.figures.plots")
