import csv
import io
from pathlib import Path

import numpy as np

import jaxmoea as jm

NAMES = ["mass", "<i>€</i>", "=life"]
NOTES = ["</script><img src=//example.invalid/a>", "=1+1", "@data@", "007", 'a "b", c']
# Rows 6 and 8 are dominated, row 7 has a gap, and row 11 is the total.
MOTORS = """Teil;Hersteller;Preis;Wirkungsgrad;Drehzahl;Rippen
;;;;1/min;
0398;Müller;1.262,99 €;80,5%;1.500;4
0399;=ACME;12.345,31 €;91,5%;3.000;0
0400;Müller;12.345,34 €;93,0%;750;6
0401;Bosch;13.000,00 €;90,0%;1.500;2
0402;Bosch;900,00 €;#NV;750;1
0403;=ACME;5.000,00 €;70,0%;3.000;3
0404;Bosch;4.000,00 €;88,0%;1.500;5
0405;;2.000,00 €;84,0%;750;4
Summe;;50.853,64 €;;;
"""


def front(shift=0.0):
    t = np.arange(21) / 20
    table = dict(zip(NAMES, (t + shift, (1 - t) ** 3 / 3, np.cos(9 * t)), strict=True))
    return jm.Front.from_table(
        table | {"note": np.resize(NOTES, 21), "ribs": np.arange(21) % 4}, NAMES, ["=life"]
    )


def motors(path):
    return jm.Front.from_table(path, ["Preis", "Wirkungsgrad"], ["Wirkungsgrad"])


def german_motors(folder):
    (folder / "motors.csv").write_text(MOTORS, "cp1252")
    return motors(folder / "motors.csv")


def column(page, name):
    """The cells of the table under the heading that starts so."""
    names = page.locator("#table thead th").all_inner_texts()
    place = next(i for i, one in enumerate(names) if one.startswith(name))
    return page.locator(f"#table tbody tr > :nth-child({place + 1})").all_inner_texts()


def heading(page, name):
    return page.locator("#table thead").get_by_role("button", name=name)


def limits(page, name):
    return [page.get_by_label(f"{name}, at {end}") for end in ("least", "most")]


def tick(page, menu, name):
    page.click(f"#{menu}-menu summary")
    page.locator(f"#{menu}-menu").get_by_label(name, exact=True).click()
    page.keyboard.press("Escape")


def downloaded(page, button="#export"):
    with page.expect_download() as download:
        page.click(button)
    return Path(download.value.path())


def exported_rows(page, button="#export", separator=","):
    text = downloaded(page, button).read_text("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text), delimiter=separator))
