"""The rules of docs/architecture.md that a linter does not hold."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import qsym

ROOT = Path(qsym.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")}


def nodes(kind):
    return [(p, node) for p, tree in TREES.items() for node in ast.walk(tree) if type(node) is kind]


def package(path):
    return path.relative_to(ROOT).parts[0]


def test_imports_make_no_circle_not_even_late_ones():
    graph = grimp.build_graph("qsym", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for _, node in nodes(ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_a_name_with_an_underscore_stays_in_its_package():
    stored = (x for x in nodes(ast.Attribute) + nodes(ast.Name) if type(x[1].ctx) is ast.Store)
    defined = {(package(path), getattr(x, "attr", None) or x.id) for path, x in stored}
    defined |= {(package(path), node.name) for path, node in nodes(ast.FunctionDef)}
    ours = {name for _, name in defined if name[0] == "_" and name[-1] != "_"}
    ours -= {"_print", "_eval_derivative"}  # SymPy's
    used = {(package(path), x.attr) for path, x in nodes(ast.Attribute) if x.attr in ours}
    assert used <= defined
    assert not [x.name for _, node in nodes(ast.ImportFrom) for x in node.names if x.name[0] == "_"]


def test_each_package_opens_with_a_guide_to_its_files():
    for path in TREES:
        if path.stem != "__init__" and path.parent not in (ROOT, ROOT / "cli"):
            guide = ast.get_docstring(TREES[path.with_stem("__init__")])
            assert path.stem in guide, path
