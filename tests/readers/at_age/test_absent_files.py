"""An index file may list files that are not there, if the method can do without them."""

import shutil

import pytest

import mse
from tests.support import ROOT

GADOID = ROOT / "scenarios/data/simulated_gadoid"


def without(folder, *names, listing=""):
    shutil.copytree(GADOID, folder, dirs_exist_ok=True)
    for name in names:
        (folder / name).unlink()
    with (folder / "index.txt").open("a", encoding="utf-8") as index:
        index.write(listing)
    return folder / "index.txt"


def ssb(source, **options):
    return mse.assess(source, "xsa", retrospective=0, **options)["ssb"]


def test_an_absent_tonnage_or_starting_f_changes_nothing_and_is_said(tmp_path):
    fit = mse.assess(without(tmp_path, "caton.txt", listing="fold.txt\n"), "xsa", retrospective=0)
    assert fit["ssb"] == ssb(GADOID)
    assert "fold.txt (the index file lists it, but it is not there)" in fit.read


def test_an_absent_table_of_biology_is_refused_unless_an_option_replaces_it(tmp_path):
    index = without(tmp_path, "natmor.txt")
    with pytest.raises(mse.InputError, match=r"lists natmor\.txt, which is not beside it"):
        ssb(index)
    assert ssb(index, natural_mortality=0.2) == ssb(GADOID, natural_mortality=0.2)


@pytest.mark.parametrize("name", ["disnum.txt", "survey2.txt"])
def test_absent_discards_or_surveys_are_refused(tmp_path, name):
    with pytest.raises(mse.InputError, match=f"lists {name}, which is not beside it"):
        ssb(without(tmp_path, listing=f"{name}\n"))
