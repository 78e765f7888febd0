import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ORDER = ["ui", "hil", "calibration", "controller", "kinematics", "firmware_bridge"]


def imported_packages(path):
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom | ast.Import) and not getattr(node, "level", 0):
            names = (
                [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            )
            assert not any(name.split(".")[0] in ("linkrig", *ORDER) for name in names), (
                f"{path}: not relative"
            )


@pytest.mark.parametrize("package", ORDER)
def test_a_package_imports_only_from_those_below_it(package):
    used = {name for path in (ROOT / package).rglob("*.py") for name in imported_packages(path)} - {package}
    if package in ("kinematics", "firmware_bridge"):
        assert used == set()
    else:
        assert used and used <= set(ORDER[ORDER.index(package) + 1 :])


@pytest.mark.parametrize("package", ORDER[1:5])
def test_every_public_name_is_documented(package):
    module, manual = (
        importlib.import_module(f"linkrig.{package}"),
        (ROOT / "docs/python.md").read_text(encoding="utf-8"),
    )
    assert [name for name in module.__all__ if not hasattr(module, name) or f"`{name}" not in manual] == []


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("linkrig.ui.cli", "numpy pydantic rich.console"),
        ("linkrig.hil.pytest_plugin", "numpy pydantic"),
        ("linkrig.controller", "scipy matplotlib starlette serial gpiozero"),
        ("linkrig.calibration", "scipy matplotlib openpyxl"),
    ],
)
def test_heavy_libraries_are_imported_only_on_use(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert module in loaded and not set(unwanted.split()) & set(loaded)
