import ast
import subprocess
import sys

from tests.support import ROOT

SHARED_FORMULAS = (
    "operating_models.compiled",
    "operating_models.formulas",
    "operating_models.environment",
)


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file}: the cache stamp follows only absolute imports"
            yield node.module


def reachable(files):
    """Every module of the project that these files import, directly or not."""
    found, queue = set(), list(files)
    while queue:
        for name in set(imports(queue.pop())) - found:
            path = ROOT.joinpath(*name.split("."))
            for file in (path.with_suffix(".py"), path / "__init__.py"):
                if file.is_file():
                    found.add(name)
                    queue.append(file)
    return found


def test_the_operating_models_import_nothing_from_mse():
    assert not [
        name
        for name in reachable((ROOT / "operating_models").rglob("*.py"))
        if name.startswith("mse")
    ]


def test_estimators_and_rules_cannot_reach_the_truth():
    files = [*(ROOT / "mse/estimators").rglob("*.py"), *(ROOT / "mse/rules").rglob("*.py")]
    found = reachable(files)
    assert "operating_models.formulas.surplus" in found
    for name in found:
        assert not name.startswith(("mse.scenario", "mse.observation", "mse.loop", "mse.manager"))
        if name.startswith("operating_models"):
            # `stock` holds the abstract protocols and `Harvest`, and no model.
            assert name.startswith((*SHARED_FORMULAS, "operating_models.stock"))


def test_help_does_not_import_numba():
    program = (
        "import sys, mse.cli; assert 'numba' not in sys.modules and 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
