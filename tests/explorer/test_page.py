"""The page, used with a mouse in a real browser."""

import numpy as np
import pytest

import jaxmoea as jm
from bench import browser
from jaxmoea import cli
from jaxmoea.explorer import view

NAMES = ["mass", "<i>€</i>", "=life"]
NOTES = ["</script><img src=//example.invalid/a>", "=1+1", "@data@", "007", 'a "b", c']


def front(shift=0.0):
    t = np.arange(21) / 20
    table = dict(zip(NAMES, (t + shift, (1 - t) ** 3 / 3, np.cos(9 * t)), strict=True))
    return jm.Front.from_table(
        table | {"note": np.resize(NOTES, 21), "ribs": np.arange(21) % 4}, NAMES, ["=life"]
    )


@pytest.fixture(scope="module")
def chromium():
    if browser.CHROMIUM is None:
        pytest.skip("the explorer's page was not tested, since there is no chromium on the PATH")
    with browser.chromium() as running:
        yield running


@pytest.fixture
def opened(chromium, tmp_path):
    pages = []

    def open_page(shown, **options):
        path = tmp_path / "page.html"
        path.write_text(shown, "utf-8") if isinstance(shown, str) else shown.save(path)
        pages.append(browser.opened(chromium, path, **options))
        return pages[-1][0]

    yield open_page
    for page, troubles in pages:
        page.context.close()
        assert not troubles


def column(page, place, table="table"):
    return page.locator(f"#{table} tbody tr > :nth-child({place + 2})").all_inner_texts()


def exported(page, tmp_path):
    with page.expect_download() as download:
        page.click("#export")
    download.value.save_as(tmp_path / "selection.csv")
    return tmp_path / "selection.csv"


def test_brush_move_an_axis_sort_pin_and_export(opened, tmp_path):
    page, whole = opened(front().explore()), front()
    titles = page.locator(".axis-title")
    assert titles.all_text_contents() == ["mass ↓", "<i>€</i> ↓", "=life ↑"]
    assert page.locator("#table .knee th").all_inner_texts() == [f"{whole.knee().index} ★"]
    assert column(page, 3)[:5] == NOTES

    browser.brush(page, 0, 0.24, 0.76)
    assert page.inner_text("#count") == "11 of 21 designs"
    first, last = (titles.nth(i).bounding_box() for i in (0, 2))
    browser.drag(page, (first["x"] + 9, first["y"] + 5), (last["x"] - 200, first["y"] + 5))
    page.wait_for_function("String(state.axes) === '1,0,2'")
    assert page.locator("#scatter .trace").nth(1).locator(".point").count() == 11

    chosen = whole[5:16]
    page.click("#table thead th:nth-child(4) button")
    by_life = chosen[np.argsort(-chosen["=life"])]
    assert list(map(float, column(page, 0))) == by_life["mass"].tolist()
    for row in (0, 10):
        page.locator("#table input").nth(row).check()
    assert [float(column(page, i, "pinned")[0]) for i in (0, 1)] == by_life["mass"][[0, 10]].tolist()
    assert page.locator("#pinned tbody tr").nth(2).locator(".best").inner_text() == column(page, 2)[0]

    path = exported(page, tmp_path)
    assert "'=life" in path.read_text("utf-8-sig")
    assert "'=1+1" in path.read_text("utf-8-sig")
    again = jm.Front.from_table(path, NAMES, ["=life"])
    np.testing.assert_array_equal(again.f, chosen.f)
    assert again["note"].tolist() == chosen["note"].tolist()
    page.click("#clear")
    assert page.inner_text("#count") == "21 of 21 designs"


def test_overlaid_fronts_and_a_box_in_the_scatter_plot(opened, tmp_path):
    page = opened(front().explore(front(2.0), labels=["<b>ours", "=theirs"]), width=400, color_scheme="dark")
    assert page.inner_text("#legend").split("\n")[:2] == ["●<b>ours", "●=theirs"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    box = page.locator("#scatter .nsewdrag").bounding_box()
    browser.drag(
        page,
        *(
            (box["x"] + box["width"] * a, box["y"] + box["height"] * b)
            for a, b in ((0.5, 0.01), (0.99, 0.99))
        ),
    )
    page.get_by_text("21 of 42 designs").wait_for()
    assert (
        jm.Front.from_table(exported(page, tmp_path), NAMES, ["=life"])["front"].tolist() == ["=theirs"] * 21
    )
    page.select_option("#axis", label="Add ribs")
    assert page.locator(".axis-title").count() == 4


def test_a_notebook_frames_it_and_a_thinned_view_says_so_but_selects_among_all(opened, monkeypatch):
    monkeypatch.setattr(view, "MOST_DRAWN", 700)
    frame = opened(browser.sphere(900, 4).explore()._repr_html_()).frames[-1]
    assert "thinned to 700 designs" in frame.inner_text("#thinned")
    assert frame.inner_text("#count") == "900 of 900 designs"
    assert frame.evaluate("$('chosen').getContext('2d').getImageData(200, 200, 50, 50).data.some(Boolean)")


def test_the_command_overlays_files_and_replaces_none(tmp_path, capsys):
    for name in "ab":
        front().to_csv(tmp_path / f"{name}.csv")
    files = [str(tmp_path / f"{name}.csv") for name in "ab"]
    command = ["explore", *files, "--objectives", *NAMES, "--maximize", "=life"]
    assert cli.main(command) == 0
    assert '"labels": ["a", "b"]' in (tmp_path / "a.html").read_text("utf-8")
    for refused, message in ((command, "add --force"), (command[:2], "say which columns")):
        assert cli.main(refused) == 2
        assert message in capsys.readouterr().err


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="the same objective_names"):
        front().explore(browser.sphere(5, 3))
    with pytest.raises(ValueError, match="nothing to explore"):
        front()[:0].explore()
    monkeypatch.setattr(view, "MOST_CELLS", 100)
    with pytest.raises(ValueError, match=r"21 designs of 5 columns.*subset"):
        front().explore()
