import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.results.labels import labels_of
from jaxmoea.tables.log_table import Columns, Trial

TABLE = {
    "part": ["007", "012", "100", "200", "300"],
    "Cost €": [1 + 1e-12, 1.0, 3.0, np.nan, 3.0],
    "note": ["=1+1", "a, b; c", "5", "", "worse"],
    "life": [1200.5, 1000.0, 2500.0, 9000.0, 2000.0],
    "ribs": [2, 3, 4, 5, 6],
}


def read(table):
    return jm.Front.from_table(table, ["Cost €", "life"], ["life"])


def assert_whole(front):
    assert front.f.tolist() == [[1, 1000], [1 + 1e-12, 1200.5], [3, 2500]]
    expected = {"part": ["012", "007", "100"], "note": ["a, b; c", "=1+1", "5"], "ribs": [3, 2, 4]}
    assert {name: column.tolist() for name, column in front.extras.items()} == expected


def test_a_dataframe_keeps_its_digits_text_and_named_index():
    for table in (TABLE, pd.DataFrame(TABLE).convert_dtypes(), pd.DataFrame(TABLE).set_index("part")):
        assert_whole(read(table))
    assert read(TABLE).knee()["part"] == "007"
    assert "|" not in repr(read(TABLE))


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "encoding": "utf-16", "index": False},
    ],
)
def test_a_file_as_a_spreadsheet_saves_it_and_our_own_export(style, tmp_path):
    pd.DataFrame(TABLE).rename(columns={"life": " LIFE"}).to_csv(tmp_path / "theirs.csv", **style)
    assert_whole(front := read(tmp_path / "theirs.csv"))
    front.to_csv(tmp_path / "ours.csv")
    assert_whole(read(tmp_path / "ours.csv"))


def test_a_log_gives_only_its_whole_feasible_rows(tmp_path):
    rows = [
        ("ok", [1, 1], 0),
        ("ok", [0, 9], 0.5),
        ("refused: no", [0, 9], 0),
        ("failed", None, None),
        ("ok", [2, 3], 0),
    ]
    trials = [
        Trial(
            0,
            np.array([i / 4]),
            status,
            f"id{i}",
            f and np.array(f, float),
            violation=excess,
            stamp="x" + "0" * 12,
        )
        for i, (status, f, excess) in enumerate(rows)
    ]
    text = Columns(("status",), ("Cost €", "life")).text(trials)
    (path := tmp_path / "log.csv").write_text(text + "0,ok,,0.9,0.0,12", newline="")
    for front in (read(path), read(pd.read_csv(path)[:-1])):
        assert front["status"].tolist() == [0, 1]
        assert not any("log" in name or "problem" in name for name in front.extras)


@pytest.mark.parametrize(
    ("table", "objectives", "message"),
    [
        (TABLE, ["life"], "at least two"),
        (TABLE, ["life", "mass"], "no column 'mass'; its columns are 'part'"),
        (TABLE, ["life", "note"], "row 0: '=1\\+1' under 'note' is not a number"),
        (TABLE, ["ribs", "Cost €"], "maximize has 'life'"),
        ({"life": [np.nan], "ribs": [1]}, ["life", "ribs"], "none of the table's 1 rows"),
    ],
)
def test_refusals(table, objectives, message):
    with pytest.raises(ValueError, match=message):
        jm.Front.from_table(table, objectives, ["life"])


def test_other_tools_words_for_a_missing_number(tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "Cost €,life,mass,country,depth\n1,1,NA,NA,None\n2,2,0.5,NO,3\nNA,9,1,SE,4\n0,#N/A,1,DK,5\n", "utf-8"
    )
    front = read(path)
    assert front.f.tolist() == [[1, 1], [2, 2]]
    np.testing.assert_array_equal(front["mass"], [np.nan, 0.5])
    assert (front["country"].tolist(), front["depth"].tolist()) == (["NA", "NO"], ["None", "3"])
    assert len(read({"Cost €": [1, "n/a"], "life": [1, 2]})) == 1


def test_a_row_of_totals_or_means_is_no_design():
    table = {
        "name": ["a", "b", "c", "Total", "mean"],
        "Cost €": [1, 2, 7, 10, 3.333],
        "life": [1, 2, 9, 12, 4],
    }
    assert read(table)["name"].tolist() == ["a", "b", "c"]
    with pytest.warns(RuntimeWarning, match="row 4 is named like a total.*footer_rows"):
        assert read(table | {"life": [1, 2, 9, 13, 5]})["name"].tolist() == ["a", "b", "mean", "c", "Total"]
    assert len(read(table | {"name": list("abcde")})) == 5


def test_each_design_keeps_the_row_that_a_spreadsheet_shows(tmp_path):
    (path := tmp_path / "table.csv").write_text(
        'Offers\n\nnote,Cost €,life\n"two\nlines",3,9\nworse,4,1\n\ncheap,1,2\n', "utf-8"
    )
    front = read(path)
    assert front.source_rows.tolist() == [7, 4]
    assert front[front["life"] > 5].source_rows.tolist() == [4]
    assert read(TABLE).source_rows.tolist() == [1, 0, 2]


def test_an_export_keeps_labels_and_can_have_the_dialect_of_its_source(tmp_path):
    source = "part;Cost €;life\n0398;1,125;1.000,5\n't Hooft;2;2000\n=1+1;3;3000\n'=2;4;4000\n"
    (path := tmp_path / "table.csv").write_text(source, "cp1252")
    front = read(path)
    front.to_csv(path)
    assert path.read_text("utf-8").splitlines()[1:3] == ["1.125,1000.5,0398", "2.0,2000.0,'t Hooft"]
    front.to_csv(path, for_excel=True)
    assert path.read_text("utf-8").splitlines() == [
        '\ufeff"Cost €";"life";"part"',
        "1,1250;1000,5;0398",
        "2,0;2000,0;'t Hooft",
        "3,0;3000,0;'=1+1",
        "4,0;4000,0;'=2",
    ]
    assert read(path)["part"].tolist() == front["part"].tolist() == ["0398", "'t Hooft", "=1+1", "=2"]


def test_an_exported_choice_is_read_back_as_itself(tmp_path):
    options = ["007", "4711", "1.50", "2,5", "true", True, " padded"]
    problem = jm.Problem(None, variables={"part": jm.Choice(options)}, n_obj=2)
    x = np.arange(7.0)[:, None]
    front = jm.Front(x=x, f=np.hstack([x, -x]), **labels_of(problem))
    front.to_csv(path := tmp_path / "front.csv")
    assert [line.split(",")[2] for line in path.read_text().splitlines()[1:3]] == ["007", "4711"]
    assert problem.catalogue.read_file(path, ["part"], problem.objective_names).tolist() == x.tolist()
