"""Imports point one way, in the order of the table in docs/architecture.md."""

import ast
import graphlib
import re

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "seail_jax"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def documented_layers():
    """The rank of each file and folder that the table's first column names."""
    table = PAGE[PAGE.index("| In `seail_jax/`") :].split("\n\n")[0]
    cells = (row.split("|")[1] for row in table.splitlines()[2:])
    names = (name for cell in cells for name in re.findall(r"`(\w+)", cell))
    return {name: rank for rank, name in enumerate(names)}


def imported_parts(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


PARTS = sorted(
    {path.stem for path in PACKAGE.glob("[a-z]*") if path.is_dir() or path.suffix == ".py"}
)


def test_the_table_names_every_part():
    assert sorted(documented_layers()) == PARTS


def test_the_files_that_the_page_names_exist():
    names = set(re.findall(r"`([\w/]+(?:/|\.pyi?))`", PAGE))
    assert "config/resolving.py" in names
    assert {n for n in names if not (PACKAGE / n).exists() and not (ROOT / n).exists()} == set()


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_those_before_it(part):
    ranks = documented_layers()
    for file in (PACKAGE / part).rglob("*.py"):
        for package, *inner in imported_parts(file):
            assert package not in ("benchmarks", "experiments", "tests"), file
            if package == "seail_jax":
                assert ranks[inner[0]] <= ranks[part], f"{file} imports {inner}"


def test_no_modules_import_each_other_in_a_circle():
    files = {
        file.relative_to(ROOT).with_suffix("").parts: file for file in PACKAGE.glob("*/**/*.py")
    }

    def module_of(name):
        return next((n for n in (name, (*name, "__init__"), name[:-1]) if n in files), None)

    graph = {
        module: {module_of(tuple(name)) for name in imported_parts(file)} - {None}
        for module, file in files.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()
