"""Imports point one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "ogive"
LAYERS = [
    "datasets",
    "formula",
    "links",
    "families",
    "solvers",
    "inference",
    "report",
    "diagnostics",
    "models",
    "estimators",
    "bayes",
    "causal",
    "partitioned",
    "storage",
    "r",
    "sklearn",
    "plot",
]


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_import_from_a_later_layer(layer):
    later = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ogive"):
                imported = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert not later.intersection(imported), f"{path.name} imports {node.module}"
