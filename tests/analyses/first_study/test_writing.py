import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.analyses.first_study.document import Document, Prose, one_line
from mse.readers.paths import with_literal_paths
from tests.analyses.first_study.drafts import Study, saved, schaefer, telling

CATCHES = schaefer(12)[["year", "catch"]]


def test_the_two_commands_alone_give_a_run_that_owns_to_its_guesses(command):
    saved(schaefer(25).assign(price=1.0).rename(columns={"catch": "Catch (t)"}), "my stock.csv")
    outcome = command("init", "--data", "my stock.csv", "--out", "first")
    assert "Read 1981 to 2005: catch, index" in outcome.out and "Not used: price" in outcome.out
    assert "the process error: operating_model.sigma" in outcome.out
    table = tomllib.loads(Path("first/study.toml").read_text(encoding="utf-8"))
    assert table["operating_model"]["data"] == "../my stock.csv" and table["output"]["unit"] == "t"
    outcome = command("run", "first/study.toml", "--replicates", 4, "--no-report")
    assert "It rests on guesses" in outcome.out and outcome.code == 0


@pytest.mark.parametrize("words", ["", "a\r\nb = 1\0", "''' \u2028 # " + "long " * 40])
def test_no_name_or_comment_can_break_the_file(words):
    for name in ("a.b", "żółw\u00a0 [1]", '"""\\n\n\x7f\\', "it's\t#"):
        document, notes = Document(), Prose.of(f"{words} {name}.")
        document.section().put("notes", notes)
        document.section("observation", "indices", name).guess("cv", 0.2, name, words)
        expected = {"notes": notes, "observation": {"indices": {name: {"cv": 0.2}}}}
        assert tomllib.loads(with_literal_paths(document.text([name, words]))) == expected
        assert "\n" not in one_line(name)


def test_an_edited_study_is_never_replaced_and_an_unedited_one_may_be_written_again(command):
    saved(CATCHES, "stock.csv")
    assert command("init", "--data", "stock.csv").code == 0
    assert command("init", "--data", "stock.csv").code == 0
    Path("study.toml").write_text("# mine", encoding="utf-8")
    outcome = command("init", "--data", "stock.csv")
    assert outcome.code == 2 and "study.toml is there already" in outcome.err
    assert Path("study.toml").read_text(encoding="utf-8") == "# mine"


def test_several_tables_are_copied_into_one_folder_but_only_for_a_study_that_names_it(tmp_path):
    table = telling()
    files = [saved(table[["year", name]], tmp_path / f"{name}.csv") for name in ("catch", "index")]
    study = Study(files, tmp_path / "fitted")
    assert study.model["data"] == "study_data"
    assert all(
        (tmp_path / "fitted/study_data" / f.name).read_bytes() == f.read_bytes() for f in files
    )
    saved(table[["year", "index"]][:2], files[1])
    assert "data" not in Study(files, tmp_path / "guessed").model
    assert not (tmp_path / "guessed/study_data").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such names")
@pytest.mark.parametrize("name", ['żółw "1" #.csv', "two\nlines \\n.csv"])
def test_a_file_may_have_any_name(tmp_path, name):
    study = Study(saved(telling(), tmp_path / name), tmp_path / "study")
    assert (study.path.parent / study.model["data"]).read_bytes() == (tmp_path / name).read_bytes()


def test_one_of_several_stocks_is_chosen_as_the_refusal_says(command):
    both = [CATCHES.assign(stock="north"), CATCHES.assign(stock="south", catch=7.0)]
    saved(pd.concat(both), "stocks.csv")
    assert "--set where.stock=north" in command("init", "--data", "stocks.csv").err
    assert command("init", "--data", "stocks.csv", "--set", "where.stock=south").code == 0
    table = tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))
    assert table["procedures"]["recent_catch"]["rule"]["catch"] == 7.0


@pytest.mark.parametrize(
    ("table", "arguments", "words"),
    [
        (schaefer(12)[["year", "index"]], [], "stock.csv has no column 'catch'"),
        (CATCHES[:2], [], "stock.csv has a catch in 2 years"),
        (CATCHES.drop(index=5), [], "there is no row for 1986"),
        (CATCHES, ["--data", "other.csv"], "other.csv does not exist"),
        (CATCHES, ["--set", "l_inf=50"], "l_inf: cannot apply"),
        (CATCHES, ["--set", "linf=50"], "linf"),
        (CATCHES, ["hoki"], "not both"),
    ],
)
def test_where_no_honest_study_exists_nothing_is_written(command, table, arguments, words):
    outcome = command("init", "--data", saved(table, "stock.csv"), *arguments)
    assert outcome.code == 2 and words in outcome.err
    assert [path.name for path in Path().iterdir()] == ["stock.csv"]


def test_a_dataframe_is_refused_because_a_study_names_its_data():
    with pytest.raises(mse.InputError, match="save any DataFrame"):
        mse.init(data=CATCHES)
