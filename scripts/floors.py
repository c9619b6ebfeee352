"""Print pip constraints that hold each dependency in pyproject.toml at its lowest version."""

import re
import tomllib
from pathlib import Path

_FLOOR = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,.*)?")


def floors(pyproject: str) -> list[str]:
    table = tomllib.loads(pyproject)
    project = table["project"]
    groups = [table["build-system"]["requires"], project["dependencies"]]
    pins = []
    for group in (*groups, *project["optional-dependencies"].values()):
        for requirement in group:
            if match := _FLOOR.fullmatch(requirement):
                pins.append(f"{match[1]}=={match[2]}")
            elif not requirement.startswith(project["name"]):
                raise ValueError(f"{requirement} needs a lowest version, written as name>=1.2")
    return pins


if __name__ == "__main__":
    print(*floors((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8")), sep="\n")
