import pytest

import mse
from mse.scenario.loading import load


def loaded(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, "utf-8-sig", newline="\r\n")
    return load(tmp_path / "a.toml", {})


@pytest.mark.parametrize(
    "written", [r'"data\new.csv"', r'"data\\new.csv"', r"'Data\NEW.csv'", r'".\data\new.csv"']
)
def test_a_windows_path_finds_its_file(tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.csv").touch()
    source = loaded(tmp_path, f'# Ann\'s\n[stock]\ndata = {written}  # "checked"\n')
    assert source.locate(source.table["stock"]["data"]).samefile(tmp_path / "data/new.csv")


def test_only_paths_keep_their_backslashes(tmp_path):
    table = loaded(tmp_path, 'title = "a\\nb"\nfile = "C:\\data\\x.csv"').table
    assert table == {"title": "a\nb", "file": r"C:\data\x.csv"}


def test_a_path_that_ends_in_a_backslash_is_given_its_cure(tmp_path):
    with pytest.raises(mse.InputError, match=r"line 1.*single quotes"):
        loaded(tmp_path, 'data = "C:\\data\\"\n')
