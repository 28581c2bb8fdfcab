import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.stats
from scipy.spatial.distance import squareform

from jaxmoea.stats import table
from tests.studies.support import AWKWARD, frame_of

STEPS = np.arange(8) / 100
SCORES = {
    "p": {"a": 1 + STEPS, "b": 2 + STEPS, "c": 0.5 + STEPS},
    "q": {"a": 1 + STEPS, "b": 1 + STEPS[::-1], "c": 3 + STEPS},
}


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank", "t-test"])
def test_marks_totals_and_ranks_follow_the_indicator_s_direction(test):
    higher = table(frame_of(SCORES), against="a", test=test)
    assert higher.cells["mark"].tolist() == ["", "+", "-", "", "=", "+"]
    assert higher.totals.values.tolist() == [[0, 0, 0, 2.25], [1, 1, 0, 1.75], [1, 0, 1, 2]]
    lower = table(frame_of(SCORES, "igd"), "igd", against="a", test=test)
    assert lower.cells["mark"].tolist() == ["", "-", "+", "", "=", "-"]
    assert lower.totals["rank"].tolist() == [1.75, 2.25, 2]
    assert (higher.cells.loc[0, "best"], lower.cells.loc[0, "best"]) == (1.07, 1)


@pytest.mark.parametrize(
    ("test", "peer"),
    [
        ("rank-sum", scipy.stats.mannwhitneyu),
        ("signed-rank", scipy.stats.wilcoxon),
        ("t-test", lambda a, b: scipy.stats.ttest_ind(a, b, equal_var=False)),
    ],
)
def test_p_values_are_scipy_s_whatever_the_order_of_the_rows(test, peer):
    a, b = np.random.default_rng(0).normal([[0], [0.5]], [[1], [2]], (2, 20))
    shuffled = frame_of({"p": {"a": a, "b": b}}).sample(frac=1, random_state=0)
    cell = table(shuffled, against="a", test=test).cells.set_index("algorithm").loc["b"]
    expected = [peer(b, a).pvalue, b.mean(), b.std(ddof=1), np.median(b)]
    assert cell[["p", "mean", "sd", "median"]].tolist() == pytest.approx(expected)


def test_a_rank_test_takes_its_side_from_ranks_and_not_from_the_mean():
    frame = frame_of({"p": {"a": np.ones(20), "b": [-1000, *(2 + np.arange(19))]}})
    assert table(frame, against="a").cells.loc[1, "mark"] == "+"


def test_holm_takes_back_a_narrow_win():
    frame = frame_of({"p": {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [1, 2, 3, 4]}})
    plain, corrected = (table(frame, against="a", holm=holm).cells.loc[1] for holm in (False, True))
    assert (plain["p"], plain["mark"]) == (pytest.approx(2 / 70), "+")
    assert (corrected["p"], corrected["mark"]) == (pytest.approx(4 / 70), "=")


def test_friedman_s_test():
    scores = {f"p{i}": {"a": [3], "b": [2], "c": [1]} for i in range(4)}
    # χ² = 8 with two degrees of freedom.
    assert table(frame_of(scores)).friedman_p == pytest.approx(np.exp(-4))


def test_post_hoc_p_values_are_those_of_scikit_posthocs():
    scores = np.sqrt(np.arange(2, 50) * 1234.5).reshape(12, 4) % 1 + [0, 0.1, 0.4, 0.7]
    found = table(frame_of({i: dict(zip("abcd", row[:, None], strict=True)) for i, row in enumerate(scores)}))
    # From posthoc_siegel_friedman(scores, p_adjust="holm") of release 0.20.
    expected = [0.6855634223, 0.34153889402, 5.7281519071e-05, 0.6855634223, 0.0025210911472, 0.017706103432]
    np.testing.assert_allclose(squareform(found.posthoc_p - np.eye(4)), expected, rtol=1e-9)
    assert found.friedman_p == pytest.approx(scipy.stats.friedmanchisquare(*scores.T).pvalue)


def test_several_indicators_are_their_own_tables_in_one():
    frame = frame_of(SCORES).assign(mine=lambda rows: 5 - rows["hypervolume"] ** 2)
    both = table(frame, ["hypervolume", "mine"], against="a", higher_is_better={"mine": True})
    rows = list(csv.reader(io.StringIO(both.to_csv())))
    assert [row[:3] for row in rows[:3]] == [
        ["Problem", "M", "Indicator"],
        ["p", "3", "hypervolume"],
        ["p", "3", "mine"],
    ]
    for name in ("hypervolume", "mine"):
        alone = table(frame, name, against="a", higher_is_better=True)
        assert [row[:2] + row[3:] for row in rows if row[2] == name] == list(
            csv.reader(io.StringIO(alone.to_csv()))
        )[1:]
        assert both.cells.set_index("indicator").loc[name].reset_index(drop=True).equals(alone.cells)
        assert both.totals.loc[name].equals(alone.totals)
        assert both.posthoc_p.loc[name].equals(alone.posthoc_p)
        assert both.friedman_p[name] == alone.friedman_p


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank", "t-test"])
def test_constant_missing_infinite_and_single_scores(test):
    scores = {
        "constant": {"a": [0.1] * 8, "b": [0.1] * 8, "c": [0.2] * 8},
        "missing": {"a": STEPS, "b": [np.nan] * 8},
        "no rival": {"b": STEPS, "c": STEPS},
        "infinite": {"a": [np.inf] * 8, "b": [np.inf] * 8, "c": STEPS},
        "single": {"a": [1], "b": [2], "c": [3]},
    }
    found = table(frame_of(scores, "igd"), "igd", against="a", test=test)
    by_rank = [["", "=", "+"], ["", "=", "="]] if test != "t-test" else [[""] * 3] * 2
    assert found.cells["mark"].to_numpy().reshape(5, 3).tolist() == [
        ["", "=", "-"],
        [""] * 3,
        [""] * 3,
        *by_rank,
    ]
    assert "complete rows, 3 of 5" in found.note
    assert "nan" not in repr(found)


def test_layouts():
    frame = frame_of({"p": SCORES["p"]})
    lines = [" ".join(line.split()) for line in table(frame, against="a").to_markdown().splitlines()]
    assert lines[0] == "| Problem | M | a | b | c |"
    assert lines[2] == "| p | 3 | 1.035 (2.4e-02) | **2.035 (2.4e-02)** + | 0.5350 (2.4e-02) - |"
    assert lines[3] == "| Wins (+) | | | 1 | 0 |"
    rows = list(csv.reader(io.StringIO(table(frame, summary="median", digits=3).to_csv())))
    assert [row[2:4] for row in rows[1:]] == [
        ["best", "1.07"],
        ["median", "1.04"],
        ["worst", "1.00"],
        ["", "2.00"],
    ]


@pytest.fixture(scope="module")
def awkward():
    scores = {problem: {name: STEPS + i for i, name in enumerate(AWKWARD)} for problem in AWKWARD}
    return table(frame_of(scores, "$y_<i>"), "$y_<i>", against="<b>", higher_is_better=True)


def test_labels_stay_text_in_html(awkward):
    page = ElementTree.fromstring(awkward._repr_html_())
    assert ["".join(cell.itertext()) for cell in page.iter("th")][2:] == AWKWARD
    assert ["".join(row[0].itertext()) for row in page.find("tbody")] == AWKWARD
    assert "".join(page.find("caption").itertext()) == awkward.note


def test_labels_stay_text_in_csv(awkward):
    head, *rows = csv.reader(io.StringIO(awkward.to_csv()))
    assert head[2:] == [row[0] for row in rows[:-4]] == [name.replace("=1", "'=1") for name in AWKWARD]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)


def test_labels_stay_text_in_markdown(awkward):
    text = awkward.to_markdown()
    cells = [cell.strip() for cell in text.splitlines()[0].split(" | ")]
    assert cells[2:9] == [
        r"a\_b &amp; 5%",
        "=1+1",
        r"\$x",
        r"\$\\frac\$",
        "&lt;b&gt;",
        r"\_hidden",
        r"\[a\]\|\*b\*",
    ]
    assert "<" not in text
    assert {line.replace(r"\|", "").count("|") for line in text.splitlines()[:-2]} == {len(AWKWARD) + 3}


def test_labels_stay_text_in_latex(awkward):
    cells = [cell.strip() for cell in awkward.to_latex().splitlines()[3].split(" & ")]
    assert cells[2:7] == [r"a\_b \& 5\%", "=1+1", r"\$x", r"\$$\backslash$frac\$", "$<$b$>$"]
    assert awkward.to_latex().isascii()


def test_a_caption_stays_text_and_a_label_must_be_a_key(awkward):
    lines = awkward.to_latex(booktabs=True, caption="5% of a_b\n\n}", label="tab:a_b").splitlines()
    assert lines[1:5] == [r"\begin{table}", r"\centering", r"\caption{5\% of a\_b \}}", r"\label{tab:a_b}"]
    assert [line for line in lines if line.endswith(("rule", "hline"))] == [
        r"\toprule",
        r"\midrule",
        r"\midrule",
        r"\bottomrule",
    ]
    with pytest.raises(ValueError, match="needs a caption"):
        awkward.to_latex(label="tab:a")
    with pytest.raises(ValueError, match="label must be a key"):
        awkward.to_latex(caption="", label=r"a}\input{b")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(awkward, tmp_path, monkeypatch):
    monkeypatch.setenv("TEXMFVAR", str(tmp_path))
    tables = awkward.to_latex() + awkward.to_latex(caption=" ".join(AWKWARD), label="tab:a_b")
    source = f"\\documentclass{{article}}\n\\begin{{document}}\n{tables}\\end{{document}}\n"
    (tmp_path / "table.tex").write_text(source)
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "table.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "table.pdf").exists()


FRAME = frame_of(SCORES)


@pytest.mark.parametrize(
    ("frame", "options", "error", "message"),
    [
        (SCORES, {}, TypeError, "DataFrame"),
        (FRAME, {"indicator": "igd"}, ValueError, "no column 'igd'"),
        (FRAME, {"indicator": "problem"}, TypeError, "column of numbers"),
        (FRAME[:0], {}, ValueError, "no hypervolume value"),
        (FRAME.iloc[[0, 0]], {}, ValueError, "run 0 of a on p twice"),
        (FRAME, {"against": "z"}, ValueError, "one of the algorithms"),
        (FRAME, {"test": "ranksum"}, ValueError, "did you mean 'rank-sum'"),
        (FRAME, {"indicator": []}, ValueError, "indicator is empty"),
        (FRAME, {"indicator": ["hypervolume"] * 2}, ValueError, "different names"),
        (
            FRAME.assign(igd=1),
            {"indicator": ["hypervolume", "igd"], "higher_is_better": True},
            TypeError,
            "a dict",
        ),
        (FRAME, {"alpha": 5}, ValueError, "alpha"),
        (frame_of(SCORES, "mine"), {"indicator": "mine"}, ValueError, "higher_is_better"),
    ],
)
def test_bad_input(frame, options, error, message):
    with pytest.raises(error, match=message):
        table(frame, **options)
