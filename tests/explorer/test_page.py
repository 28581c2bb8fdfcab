"""The page in a real browser: by mouse, by touch and by keys."""

import numpy as np
import openpyxl
import pytest

import jaxmoea as jm
from bench import browser
from jaxmoea.explorer import view
from tests.explorer.support import (
    NAMES,
    NOTES,
    column,
    downloaded,
    exported_rows,
    front,
    german_motors,
    heading,
    limits,
    motors,
    tick,
)

PHONE = {"width": 390, "height": 844, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def chromium():
    if browser.CHROMIUM is None:
        pytest.skip("the explorer's page was not tested, since there is no chromium on the PATH")
    with browser.chromium() as running:
        yield running


@pytest.fixture
def opened(chromium, tmp_path):
    """Opens a view or HTML in a new profile, and fails on an error or a use of the network."""
    pages = []

    def open_page(shown, **options):
        path = tmp_path / f"page{len(pages)}.html"
        path.write_text(shown, "utf-8") if isinstance(shown, str) else shown.save(path)
        pages.append(browser.opened(chromium, path, **options))
        return pages[-1][0]

    yield open_page
    for page, troubles in pages:
        page.context.close()
        assert not troubles


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_brush_move_an_axis_sort_pin_and_export(opened):
    page, whole = opened(front().explore()), front()
    titles = page.locator(".axis-title")
    assert titles.all_text_contents() == ["mass\xa0↓", "<i>€</i>\xa0↓", "=life\xa0↑"]
    assert page.locator("#table .knee th").all_inner_texts() == [f"{whole.knee().index} ★"]
    assert column(page, "note")[:5] == NOTES

    browser.brush(page, 0, 0.25, 0.75)
    assert page.inner_text("#count") == "11 of 21 designs"
    browser.drag(page, centre(titles.nth(0)), centre(titles.nth(1)))
    assert titles.all_text_contents()[:2] == ["<i>€</i>\xa0↓", "mass\xa0↓"]
    assert page.locator("#scatter .trace").nth(1).locator(".point").count() == 11

    chosen = whole[5:16]
    heading(page, "=life").click()
    by_life = chosen[np.argsort(-chosen["=life"])]
    assert list(map(float, column(page, "mass"))) == by_life["mass"].tolist()
    for row in (0, 10):
        page.locator("#table input").nth(row).check()
    compared = page.locator("#pinned tbody tr")
    assert (
        list(map(float, compared.first.locator("td").all_inner_texts())) == by_life["mass"][[0, 10]].tolist()
    )
    assert compared.nth(2).locator(".best").inner_text() == column(page, "=life")[0]

    path = downloaded(page)
    assert "'=life" in path.read_text("utf-8-sig")
    assert "'=1+1" in path.read_text("utf-8-sig")
    again = jm.Front.from_table(path, NAMES, ["=life"])
    np.testing.assert_array_equal(again.f, chosen.f)
    assert again["note"].tolist() == chosen["note"].tolist()
    assert again["source row"].tolist() == list(range(5, 16))
    assert set(again["source row"][again["pinned"] == "yes"]) == set(by_life.source_rows[[0, 10]])

    page.keyboard.down("Shift")
    browser.brush(page, 1, 0.9, 0.99)
    page.keyboard.up("Shift")
    assert column(page, "mass").count("1.00") == 1
    assert page.inner_text("#count") == "13 of 21 designs"
    page.click("#clear")
    assert page.inner_text("#count") == "21 of 21 designs"


def test_a_choice_outlasts_a_reload_and_opens_from_a_saved_file_elsewhere(opened, tmp_path):
    whole = german_motors(tmp_path)
    page = opened(whole.explore(pins={"</script> cheap": whole[0]}))
    tick(page, "axis", "Rippen")
    page.locator(".axis-title").last.press("ArrowLeft")
    browser.brush(page, 0, 0.01, 0.5)
    tick(page, "filter", "Hersteller")
    page.locator("#filters").get_by_label("Bosch").uncheck()
    heading(page, "Wirkungsgrad").click()
    page.select_option("#x", label="Drehzahl")
    page.locator("#table").get_by_label("Pin 0405").check()
    page.get_by_label("Name of 0405").fill("=ours")
    page.keyboard.press("Enter")

    def seen(one):
        texts = [
            one.locator(part).all_text_contents()
            for part in (".axis-title", ".tag", ".annotation", ".xtitle")
        ]
        return [*texts, column(one, "Teil"), limits(one, "Preis")[1].input_value()]

    before = seen(page)
    assert [name[:4] for name in before[0]] == ["Prei", "Ripp", "Wirk"]
    assert sorted(before[1]) == sorted(before[2]) == ["</script> cheap", "=ours"]
    assert before[3:5] == [["Drehzahl (1/min)"], ["0405", "0398"]]
    page.reload()
    browser.ready(page)
    assert seen(page) == before

    colleague = opened(downloaded(page, "#save").read_text("utf-8"))
    assert seen(colleague) == before
    colleague.click("#clear")
    pins = exported_rows(colleague, "#export-pins", ";")[1:]
    assert [(row["Teil"], row["source row"], row["pinned"]) for row in pins] == [
        ("0398", "3", "</script> cheap"),
        ("0405", "10", "'=ours"),
    ]
    colleague.once("dialog", lambda dialog: dialog.accept())
    colleague.click("#reset")
    assert seen(colleague) == before


def test_a_german_table_what_it_leaves_out_its_digits_and_its_exports(opened, tmp_path):
    page = opened((whole := german_motors(tmp_path)).explore())
    assert page.inner_text("#count") == "5 of 8 designs"
    assert page.inner_text("#left-out") == (
        "Left out: 2 dominated (rows 6, 8); 1 without a number for Wirkungsgrad (row 7). "
        "Not counted, as a total or a footer: row 11."
    )
    assert column(page, "Preis (€)") == ["1262.99", "2000.00", "4000.00", "12345.31", "12345.34"]
    assert column(page, "Wirkungsgrad (%)") == ["80.5", "84.0", "88.0", "91.5", "93.0"]
    assert downloaded(page).read_text("utf-8").splitlines()[:3] == [
        '\ufeff"Preis";"Wirkungsgrad";"Teil";"Hersteller";"Drehzahl";"Rippen";"source row";"pinned"',
        '"";"";"";"";"1/min";"";"";""',
        '1262,99;80,5%;"0398";"Müller";1500;4;3;',
    ]
    for form in ("csv", "xlsx"):
        page.select_option("#format", form)
        again = motors(path := downloaded(page).rename(tmp_path / f"again.{form}"))
        assert again.f.tolist() == whole.f.tolist()
        assert all(again[name].tolist() == whole[name].tolist() for name in whole.extras)
        assert again["source row"].tolist() == [3, 10, 9, 4, 5]
    maker = openpyxl.load_workbook(path).active["D6"]
    assert (maker.value, maker.data_type) == ("=ACME", "s")

    # From the tick 4 to the tick 0, two pixels short at each end.
    tick(page, "axis", "Rippen")
    axis = page.locator(".axis").last
    x, (top, bottom) = centre(axis)[0], (centre(axis.get_by_text(n, exact=True))[1] for n in "40")
    browser.drag(page, (x, top + 2), (x, bottom - 2))
    assert [field.input_value() for field in limits(page, "Rippen")] == ["0", "4"]
    assert column(page, "Rippen") == ["4", "4", "0"]

    page.check("#dominated")
    page.select_option("#format", "csv")
    assert page.locator("#table .dominated th").all_inner_texts() == ["6", "8"]
    assert page.locator("#scatter .trace").nth(1).locator(".point").count() == 2
    rows = exported_rows(page, separator=";")
    assert [row["Teil"] for row in rows if row["dominated"]] == ["0401", "0403"]


def test_overlaid_fronts_with_long_names_on_a_phone(opened):
    ours, theirs = labels = [f"<b>{'supplier' * 9}{letter}" for letter in "AB"]
    page = opened(front().explore(front(2.0), labels=labels), color_scheme="dark", **PHONE)
    assert page.locator("#legend button").all_inner_texts() == [f"●{ours}", f"●{theirs}"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert {name[-1] for name in column(page, "front")} == {"A", "B"}
    stars = page.locator("#scatter .trace").last.locator(".point")
    assert len({star.evaluate("(one) => one.style.fill") for star in stars.all()}) == 2

    page.locator("#legend button").first.tap()
    assert page.inner_text("#count") == "21 of 42 designs"
    assert stars.count() == 1
    assert {row["front"] for row in exported_rows(page)} == {theirs}
    page.locator("#legend button").first.tap()

    browser.swipe(page, browser.on_axis(page, 0, 0.01), browser.on_axis(page, 0, 0.5))
    assert (page.inner_text("#count"), page.evaluate("scrollY")) == ("21 of 42 designs", 0)
    rows = exported_rows(page)
    assert [float(row["mass"]) for row in rows] == front()["mass"].tolist()
    page.touchscreen.tap(*browser.on_axis(page, 0, 0.8))
    assert page.inner_text("#count") == "42 of 42 designs"

    page.locator("#scatter").scroll_into_view_if_needed()
    page.touchscreen.tap(*centre(stars.last))
    assert page.locator(".tag").inner_text().endswith(f"B: row {front().knee().index} ★")
    box = page.locator("#scatter .nsewdrag").bounding_box()
    corners = [
        (box["x"] + box["width"] * a, box["y"] + box["height"] * b) for a, b in ((0.5, 0.01), (0.99, 0.99))
    ]
    browser.swipe(page, *corners)
    page.get_by_text("21 of 42 designs").wait_for()
    assert {row["front"] for row in exported_rows(page)} == {theirs}


def test_by_keys_alone_limits_text_and_several_sort_keys_reach_every_row(opened):
    t = np.arange(250)
    table = {"a": t / 2, "b": -t, "ribs": t % 3, "maker": np.resize(["x", "y", "z", "w", "v"], 250)}
    table["safety"] = np.where(t == 6, np.inf, 12345 + t / 700)
    page = opened(jm.Front.from_table(table, ["a", "b"]).explore())
    press = page.keyboard.press

    heading(page, "ribs").focus()
    press("Enter")
    assert set(column(page, "ribs")[:84]) == {"0"}
    press("Enter")
    assert set(column(page, "ribs")[:83]) == {"2"}
    press("Shift+Tab")
    press("Shift+Enter")
    expected = np.lexsort((-t, -(t % 3))).tolist()
    page.focus("#next")
    reached = []
    for _ in range(3):
        reached += [int(row.split()[0]) for row in column(page, "row")]
        press("Enter")
    assert reached == expected

    page.locator("#table input").first.focus()
    for key in ("Space", "Tab", "Space"):
        press(key)
    assert [int(row["source row"]) for row in exported_rows(page, "#export-pins")] == expected[200:202]

    low, high = limits(page, "a")
    high.fill("10,5")
    press("Tab")
    page.keyboard.type("1,500\n")
    assert "Type a number" in low.evaluate("(field) => field.validationMessage")
    low.fill("11")
    press("Enter")
    assert "above the upper one" in low.evaluate("(field) => field.validationMessage")
    low.fill("2")
    press("Enter")
    assert page.inner_text("#count") == "18 of 250 designs"

    page.focus("#filter-menu summary")
    for key in ("Enter", *["Tab"] * 4, "Space", "Space"):  # the fourth column, and then its first value
        press(key)
    kept = [row for row in expected if 4 <= row <= 21 and table["maker"][row] != "v"]
    rows = exported_rows(page)
    assert [int(row["source row"]) for row in rows] == kept
    assert [float(row["safety"]) for row in rows] == table["safety"][kept].tolist()
    assert column(page, "safety") == [
        f"{value:.3f}".replace("inf", "Infinity") for value in table["safety"][kept]
    ]


def test_a_frame_that_loads_hidden_and_is_thinned_selects_among_all(opened, monkeypatch):
    monkeypatch.setattr(view, "MOST_DRAWN", 700)
    whole = browser.sphere(900, 4)
    page = opened(f"<div hidden>{whole.explore()._repr_html_()}</div>", is_shown=False)
    page.evaluate("document.querySelector('div').hidden = false")
    browser.ready(page)
    frame = page.frames[-1]
    assert "thinned to 700 designs" in frame.inner_text("#thinned")
    assert frame.inner_text("#count") == "900 of 900 designs"
    assert frame.evaluate("$('chosen').getContext('2d').getImageData(200, 200, 50, 50).data.some(Boolean)")

    browser.drag(page, *(browser.on_axis(frame, 0, share) for share in (0.3, 0.6)))
    low, high = (float(field.input_value()) for field in limits(frame, "f1"))
    with page.expect_download() as download:
        frame.click("#export")
    chosen = np.loadtxt(download.value.path(), delimiter=",", skiprows=1, usecols=range(4))
    np.testing.assert_array_equal(chosen, whole.f[(low <= whole["f1"]) & (whole["f1"] <= high)])
    assert 100 < len(chosen) < 500


def test_standard_errors_stand_with_their_objectives(opened):
    table = {"a": [1.2345, 2, 3], "b": [3000.6, 2000, 1000], "a std_error": [0.0432, 0.0149, np.nan]}
    page = opened(jm.Front.from_table(table | {"failure_rate": [0, 0.25, 0]}, ["a", "b"]).explore())
    assert column(page, "a") == ["1.23 ± 0.04", "2.000 ± 0.015", "3.0000"]
    assert [title[0] for title in page.locator(".axis-title").all_inner_texts()] == ["a", "b", "f"]
    widths = [bar.evaluate("(bar) => bar.getBBox().width") for bar in page.locator("#scatter .xerror").all()]
    np.testing.assert_allclose(np.divide(widths, widths[0]), [1, 0.0149 / 0.0432, 0], atol=0.02)
    assert "std_error" not in "".join(page.locator("#table, #axis-menu, #x").all_text_contents())
    assert [row["a std_error"] for row in exported_rows(page)] == ["0.0432", "0.0149", ""]
