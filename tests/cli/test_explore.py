import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import cli
from tests.explorer.support import NAMES, front

RESULT = Path(__file__).parents[1] / "compatibility" / "0.3.0" / "checkpoints" / "extras.npz"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_overlays_files_and_replaces_none(capsys):
    front().to_csv("a.csv")
    with pd.ExcelWriter("b.xlsx") as book:
        for count in (21, 5):
            front()[:count].to_pandas().drop(columns="note").to_excel(book, sheet_name=f"{count} rows")
        for sheet in book.sheets.values():
            sheet["D1"].data_type = "s"
    command = ["explore", "a.csv", "b.xlsx", "--objectives", *NAMES, "--maximize", "=life"]
    assert cli.main(command) == 2
    assert "--sheet" in capsys.readouterr().err
    command += ["--sheet", "5 rows"]
    assert cli.main(command) == 0
    page = Path("a.html").read_text("utf-8")
    assert '"labels": ["a", "b"]' in page
    assert '"nondominated": 26' in page
    for refused, message in ((command, "add --force"), (["explore", "b.xlsx"], "say which columns")):
        assert cli.main(refused) == 2
        assert message in capsys.readouterr().err


def test_flags_settle_an_ambiguous_table(capsys):
    Path("a.csv").write_text("a;b\n1.500;7\nnet prices\n")
    command = ["explore", "a.csv", "--objectives", "a", "b", "--footer-rows", "1"]
    assert cli.main(command) == 2
    assert "--decimal" in capsys.readouterr().err
    assert cli.main([*command, "--decimal", ","]) == 0
    assert '"values": [1500.0]' in Path("a.html").read_text("utf-8")


def test_a_flag_that_a_result_cannot_follow_is_refused(capsys):
    result = jm.load(shutil.copy(RESULT, "result.npz"))
    falling = result.objective_names[result.maximize.index(False)]
    for flags in (
        ["--maximize", falling],
        ["--objectives", falling, "x1"],
        ["--decimal", ","],
        ["--sheet", "a"],
    ):
        assert cli.main(["explore", "result.npz", *flags]) == 2
        assert f"error: {flags[0]} " in capsys.readouterr().err
    assert cli.main(["explore", "result.npz", "--objectives", *result.objective_names]) == 0
