"""The files behind a path that a scenario names, so that a run can keep copies."""

from pathlib import Path

from mse.readers.at_age.files import find_files
from mse.readers.at_age.sam_config import config_beside
from mse.readers.at_age.sources import named_files
from mse.readers.at_age.weight_table import weights_beside
from mse.readers.paths import table_files
from mse.readers.yearly.sources import is_yearly


def files_of(path: Path) -> list[Path]:
    """Every file that reading `path` needs."""
    for_sam = [*filter(None, [config_beside(path)]), *weights_beside(path)]
    return list(dict.fromkeys([*_data_files(path), *for_sam]))


def _data_files(path: Path) -> list[Path]:
    if files := find_files(path):
        index = files.index_file
        listed = [index, *(find_files(index) or files).present] if index else []
        return list(dict.fromkeys([*files.fleets, *files.tables.values(), *listed]))
    if not path.is_dir():
        return [path]
    return table_files(path) if is_yearly(path) else list(named_files(path).values())
