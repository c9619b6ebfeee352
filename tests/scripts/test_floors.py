import pytest

from scripts.floors import floors
from tests.support import ROOT

PROJECT = """
build-system.requires = ["a>=1.27"]
[project]
name = "ours"
dependencies = ["{}"]
optional-dependencies.dev = ["ours[more]", "c[extra]>=2024.7", "d-e>=2.5,<2.6"]
"""


def test_each_dependency_is_held_at_its_lowest_version():
    assert floors(PROJECT.format("b>=3")) == ["a==1.27", "b==3", "c==2024.7", "d-e==2.5"]
    with pytest.raises(ValueError, match="b needs a lowest version"):
        floors(PROJECT.format("b"))


def test_every_dependency_of_ours_has_one():
    names = {pin.split("==")[0] for pin in floors((ROOT / "pyproject.toml").read_text("utf-8"))}
    assert {"hatchling", "typer", "dask", "pytest"} <= names
