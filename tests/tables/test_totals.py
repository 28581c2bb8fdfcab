import pytest

import jaxmoea as jm

DESIGNS = "Alpha;1,2;10;1\nBeta;3,4;25;2\nGamma;5,1;31;3\n"


@pytest.fixture
def names(tmp_path):
    def of_the_designs(rows, **options):
        (tmp_path / "table.csv").write_text("name;cost;life;n\n" + rows, "utf-8")
        front = jm.Front.from_table(tmp_path / "table.csv", ["cost", "life"], ["life"], **options)
        return front._source.extras["name"].tolist()

    return of_the_designs


@pytest.mark.parametrize(
    "footer",
    [
        "Summe;9,7;66;\n",
        "Jumla;9,7;66;6\n",
        "مجموع;9,8;66;\n",  # its terms were rounded
        ";9,7;66;\n",
        "Gesamt:;9,7;22;3 Teile\n",
        "Jumla;9,7;66;\nWastani;3,2;22;\n",
        "Total;9,7;66;\nMin;1,2;10;\nMax;5,1;31;\n;;;\nStand 2024;;;\n",
    ],
)
def test_a_total_in_any_language_is_known_by_its_sums(names, footer):
    assert names(DESIGNS + footer) == ["Alpha", "Beta", "Gamma"]


def test_subtotals_and_a_total_on_top(names):
    rows = f"Total;22,7;156;\n{DESIGNS}Subtotal A;9,7;66;\nDelta;6;40;4\nEta;7;50;5\nSubtotal B;13;90;\n"
    assert names(rows) == ["Alpha", "Beta", "Gamma", "Delta", "Eta"]


def test_a_totals_word_neither_makes_text_of_a_column_nor_stops_the_reading(tmp_path):
    (path := tmp_path / "table.csv").write_text("id,a,b\n1,1,2\n2,2,3\nTotal,3,5\n")
    assert jm.Front.from_table(path, ["a", "b"], ["b"])["id"].tolist() == [1, 2]
    path.write_text("a,b\n1,2\n2,3\nTotal,5\n")
    assert jm.Front.from_table(path, ["a", "b"], ["b"])._source.totals == [4]


@pytest.mark.parametrize("last", ["Delta;3,23;22;4\n", "Total Energies;9;60;4\n", "Pro Max;5,1;31;4\n"])
def test_a_design_may_be_the_mean_or_have_such_a_word_in_its_name(names, last):
    assert len(names(DESIGNS + last)) == 4


def test_a_logs_last_evaluation_may_be_the_sum_of_the_others():
    log = {"status": ["ok"] * 4, "a": [1, 2, 3, 6], "b": [1, 2, 3, 6], "violation": [0] * 4}
    log["jaxmoea log 2"] = ["xab", "xcd", "xef", "xfa"]
    assert len(jm.Front.from_table(log, ["a", "b"], ["b"])) == 4


@pytest.mark.parametrize(
    ("rows", "message", "count"),
    [
        (DESIGNS + "Summe;9,7;40;\n", "line 5 is named like a total.*kept", 4),
        ("Alpha;1;2;\nBeta;2;3;\nGamma;3;5;\n", "line 4 holds the sums.*may be chance.*kept", 3),
        (DESIGNS + "Delta;9,7;66;4\n", "line 5 holds the sums.*may be chance.*kept", 4),
        (DESIGNS + "Jumla;9,7;22;\n", "line 5 holds the sums.*left out", 3),
        ("x;1;2;\nx;2;3;\nx;4;6;\nx;7;11;\n", "line 5 holds the sums.*left out", 3),
    ],
)
def test_a_doubtful_row_names_the_option_that_settles_it(names, rows, message, count):
    with pytest.warns(RuntimeWarning, match=f"{message}.*footer_rows"):
        assert len(names(rows)) == count
    assert [len(names(rows, footer_rows=n)) for n in (0, 1)] == [rows.count("\n"), rows.count("\n") - 1]


def test_a_footer_may_be_a_note(names):
    assert len(names(DESIGNS + "Prices without tax\n", footer_rows=1)) == 3
