"""Rules that keep the source easy to find one's way in."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["provisioning", "api", "appliance", "pipeline", "drivers"]


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_at_most_ten_modules_outside_its_folders(package):
    modules = [path.name for path in (ROOT / package).glob("*.py") if path.stem != "__init__"]
    assert 0 < len(modules) <= 10, modules


@pytest.mark.parametrize("package", [*PACKAGES, "buildtools", "harness", "benchmarks"])
def test_every_class_has_a_docstring(package):
    classes = {
        f"{path.relative_to(ROOT)}:{node.lineno} {node.name}": ast.get_docstring(node)
        for path in (ROOT / package).rglob("*.py")
        if not path.is_relative_to(ROOT / "benchmarks/out")  # which git ignores
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    }
    assert classes
    assert [place for place, docstring in classes.items() if not docstring] == []
