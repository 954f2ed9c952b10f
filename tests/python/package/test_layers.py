"""Includes and imports point one way, as docs/architecture.md draws them."""

import ast
import graphlib
import pathlib
import re

ROOT = pathlib.Path(__file__).parents[3]
PACKAGE = ROOT / "python" / "hookstep"
CPP_LAYERS = [
    "core",
    "derivatives",
    "linalg tape",
    "model blocks",
    "step stopping analysis",
    "drivers",
]
PYTHON_LAYERS = [
    "_core _paths _pickles",
    "_base",
    "_autodiff _policies",
    "_engine",
    "_diagnosis",
    "_results",
    "_solvers",
    "_fitting _blocks",
    "_batch compat",
    "__init__",
]


def upward(edges, layers):
    """Those of the (file, its folder, the folder that it uses) that do not point down."""
    height = {folder: k for k, layer in enumerate(layers) for folder in layer.split()}
    return [edge for edge in edges if edge[1] != edge[2] and height[edge[2]] >= height[edge[1]]]


def imports():
    """For each module, those of the package that it imports anywhere, in a function too."""
    paths = {
        ".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for top, *parts in ((prefix + alias.name).split(".") for alias in node.names):
                parents = (parts[:k] for k in range(len(parts), -1, -1))
                names = (".".join(n) for p in parents for n in (p, [*p, "__init__"]))
                if top == "hookstep":
                    found[module].add(next(name for name in names if name in paths))
    return found


def test_includes_point_one_way():
    edges = [
        (header.name, header.parent.name, folder)
        for header in ROOT.glob("cpp/include/hookstep/*/*.hpp")
        for folder in re.findall(r"#include <hookstep/(\w+)/", header.read_text())
    ]
    assert len(edges) > 100
    assert upward(edges, CPP_LAYERS) == []


def test_imports_point_one_way():
    edges = [
        (module, module.split(".")[0], used.split(".")[0])
        for module, all_used in imports().items()
        for used in all_used
    ]
    assert len(edges) > 100
    assert upward(edges, PYTHON_LAYERS) == []


def test_no_modules_import_each_other():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == graph.keys()  # Else it raises.


def test_few_private_modules_lie_at_the_top():
    assert len(list(PACKAGE.glob("_[a-z]*.py"))) <= 8
