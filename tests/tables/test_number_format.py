"""Numbers as spreadsheets show them, read through `Front.from_table`."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.tables.number_format import is_missing, number


@pytest.fixture
def read(tmp_path):
    def front_of(text, **options):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return jm.Front.from_table(tmp_path / "table.csv", ["a", "b"], ["b"], **options)

    return front_of


@pytest.mark.parametrize(
    ("cell", "mark", "value", "unit"),
    [
        ("1.010,50 €", ",", 1010.5, "€"),
        ("1\u202f010,50\u00a0€", ",", 1010.5, "€"),
        ("$1200.5", ".", 1200.5, "$"),
        ("-$1,200.50", ".", -1200.5, "$"),
        ("($1,200.50)", ".", -1200.5, "$"),
        ("$ (1,200)", ".", -1200, "$"),
        ("$ -", ".", 0, "$"),
        ("R$ 5,10", ",", 5.1, "R$"),
        ("CHF 1'200.50", ".", 1200.5, "CHF"),
        ("₹1,20,000", ".", 120000, "₹"),
        ("91,5%", ",", 0.915, "%"),
        ("-0.7 %", ".", -0.007, "%"),
        ("%12", ",", 0.12, "%"),
        ("1,5E-03", ",", 0.0015, ""),
        ("０．５", ".", 0.5, ""),
    ],
)
def test_a_cell_as_it_is_shown(cell, mark, value, unit):
    assert number(cell, mark) == (value, unit)


@pytest.mark.parametrize(
    "cell",
    ["EUR1", "(3)", "$", "%", "5 mm", "$5€", "1,2,3", "1.2.3", "2024-03-01", "1_0", "#12", "#####", "#abc"],
)
def test_what_is_no_number(cell):
    assert (number(cell, "."), number(cell, ",")) == (None, None)


def test_error_values_in_any_language():
    errors = (
        "#NV #DIV/0! #WERT! #NAME? #¡VALOR! #¿NOMBRE? #Н/Д #ДЕЛ/0! #N/B #NENÍ_K_DISPOZICI #SAYI/0! Err:502"
    )
    assert [error for error in errors.split() if not is_missing(error)] == []


@pytest.mark.parametrize(
    "text",
    [
        "a;b;rpm;price\n1,5;2;1.500;2.194,00\n2;3;750;10,25\n",
        "a;b;rpm;price\n1;2;1.500;2.194,00 €\n2;3;750;10,25 €\n",
        'a,b,rpm,price\n1,2,1.500,"2.194,00"\n2,3,750,"10,25"\n',
        'a,b,rpm,price\n1.5,2,"1,500","$2,194"\n2,3,750,$10.25\n',
        'a,b,rpm,price\n1,2,"1,500",2194\n2,3,750,10.25\n',
        "a\tb\trpm\tprice\n1\t2\t1 500\t2194,0\n2\t3\t750\t10,25\n",
    ],
)
def test_one_format_for_the_whole_file(read, text):
    front = read(text)
    assert (front["rpm"].tolist(), front["price"].tolist()) == ([1500, 750], [2194, 10.25])
    assert front["rpm"].dtype.kind == "i"


@pytest.mark.parametrize(
    ("text", "f"),
    [
        ("a;b\n1200;10,228\n", [1200, 10.228]),
        ("a;b;c\n1.200;7;0,5\n", [1200, 7]),
        ("a;b;item;c\n1.200;7;1.1;0,5\n", [1200, 7]),
        ("a;b\n1.200 €;7\n", [1200, 7]),
        ('a,b\n"$1,200",7\n', [1200, 7]),
        ('a,b,layers\n1.250,7,"64,32"\n', [1.25, 7]),
    ],
)
def test_what_settles_a_number_that_fits_both_marks(read, text, f):
    assert read(text).f.tolist() == [f]


@pytest.mark.parametrize(
    "text", ["a;b\n1.200;7\n", "a;b\n1.200;1200\n", "a;b;item\n1.200;7;1.1\n", "a\tb\n1.200\t7\n"]
)
def test_an_ambiguous_objective_names_the_option_that_settles_it(read, text):
    with pytest.raises(ValueError, match=r"line 2: '1.200' under 'a' could be 1.2 or 1200.*decimal=','"):
        read(text)
    assert [read(text, decimal=mark)["a"][0] for mark in ".,"] == [1.2, 1200]


def test_another_ambiguous_column_stays_text_with_a_warning(read):
    with pytest.warns(RuntimeWarning, match="'1.500' under 'rpm' could be 1.5 or 1500.*stays text.*decimal="):
        assert read(text := "a;b;rpm\n1;2;1.500\n")["rpm"].tolist() == ["1.500"]
    assert read(text, decimal=",")["rpm"].tolist() == [1500]


def test_other_columns_with_gaps_labels_or_several_units(read):
    front = read("a;b;n;mass;item;code;price\n0,5;1;#NV;-;1.1;12E3;5 €\n1;2;4;2,5;1.10;7;$5\n")
    np.testing.assert_array_equal([front["n"], front["mass"]], [[np.nan, 4], [np.nan, 2.5]])
    texts = [front[name].tolist() for name in ("item", "code", "price")]
    assert texts == [["1.1", "1.10"], ["12E3", "7"], ["5 €", "$5"]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n1,91%\n2,92\n", {}, "line 2: '91%' under 'b' has another unit than '92'"),
        ("a,b\n1,$5\n2,6 €\n", {}, "has another unit than '6 €'"),
        ("a,b\n1,5\n2,####\n", {}, "widen that column"),
        ("a,b\n1.5,5\n", {"decimal": ","}, "'1.5' under 'a' is not a number with the decimal mark ','"),
        ("a,b\n1,5\n", {"decimal": "comma"}, "decimal must be '.' or ','"),
        ("a,b\n1,5\n", {"sheet": "first"}, "is a CSV file, which has no sheets"),
        ("a,b\n1,5\n", {"footer_rows": 1}, "leaves none"),
        ("a,b\n7 mm,8 mm\n1,5\n", {}, "'7 mm' under 'a' is not a number"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_row_of_units_also_after_pandas_has_made_text_of_the_numbers(read, tmp_path):
    ours = read("part;a;b;rpm\n;EUR;[%];1/min\nP1;1.010,50;91,5;1.500\nP2;2.000,00;93;750\n")
    for front in (ours, jm.Front.from_table(pd.read_csv(tmp_path / "table.csv", sep=";"), ["a", "b"], ["b"])):
        assert (front.f.tolist(), front["rpm"].tolist()) == ([[1010.5, 91.5], [2000, 93]], [1500, 750])
    assert ours.source_rows.tolist() == [3, 4]
