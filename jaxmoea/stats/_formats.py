"""A grid of text in each output format. Whatever a label holds, it stays text."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from jaxmoea.tables.csv_text import csv_text


class Entry(NamedTuple):
    text: str
    mark: str = ""
    bold: bool = False


class Grid(NamedTuple):
    """Rows of equal length, and a caption."""

    head: list[Entry]
    body: list[list[Entry]]
    foot: list[list[Entry]]
    note: str

    def texts(self, show: Callable[[Entry], str]) -> list[list[str]]:
        return [[show(entry) for entry in row] for row in (self.head, *self.body, *self.foot)]


def _one_line(text: str) -> str:
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in text).split())


def _padded(rows: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]


def _plain(entry: Entry) -> str:
    return f"{entry.text} {entry.mark}" if entry.mark else entry.text


def as_text(grid: Grid) -> str:
    """Returns the table as aligned plain text."""
    lines = ["  ".join(row) for row in _padded(grid.texts(lambda entry: _one_line(_plain(entry))))]
    rule, end = "-" * len(lines[0]), 1 + len(grid.body)
    ruled = [lines[0], rule, *lines[1:end], rule, *lines[end:], "", *textwrap.wrap(_one_line(grid.note), 100)]
    return "\n".join(line.rstrip() for line in ruled)


def as_csv(grid: Grid) -> str:
    """Returns the table as CSV."""

    def show(entry: Entry) -> str:
        is_number = not entry.mark and re.fullmatch(r"-\d+\.?\d*(e[+-]\d+)?", entry.text)
        return entry.text if is_number else csv_text(_plain(entry))

    text = io.StringIO()
    # Quoted, a label stays in one cell even where the spreadsheet splits at semicolons.
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(grid.texts(show))
    return text.getvalue()


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", html.escape(_one_line(text), quote=False))


def as_markdown(grid: Grid) -> str:
    """Returns the table as Markdown."""

    def show(entry: Entry) -> str:
        return _plain(
            entry._replace(text=("**{}**" if entry.bold else "{}").format(_markdown_text(entry.text)))
        )

    head, *rows = _padded(grid.texts(show))
    lines = [f"| {' | '.join(row)} |" for row in (head, ["-" * len(cell) for cell in head], *rows)]
    return "\n".join([*lines, "", _markdown_text(grid.note), ""])


def _html_text(text: str) -> str:
    # In a span of its own, a dollar sign cannot open a formula in a notebook.
    return html.escape(text).replace("$", "<span>$</span>")


def as_html(grid: Grid) -> str:
    """Returns the table as HTML."""

    def show(entry: Entry) -> str:
        return _plain(
            entry._replace(text=("<b>{}</b>" if entry.bold else "{}").format(_html_text(entry.text)))
        )

    def section(name: str, tag: str, rows: list[list[str]]) -> list[str]:
        lines = ("".join(f'<{tag} style="text-align: left">{cell}</{tag}>' for cell in row) for row in rows)
        return [f"<{name}>", *(f"<tr>{line}</tr>" for line in lines), f"</{name}>"]

    rows, end = grid.texts(show), 1 + len(grid.body)
    lines = [
        '<table class="tex2jax_ignore mathjax_ignore">',
        f'<caption style="caption-side: bottom; text-align: left">{_html_text(grid.note)}</caption>',
        *section("thead", "th", rows[:1]),
        *section("tbody", "td", rows[1:end]),
        *section("tfoot", "td", rows[end:]),
        "</table>",
    ]
    return "\n".join(lines) + "\n"


_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {c: f"${c}$" for c in "<>|"}
_LATEX |= {"\\": r"$\backslash$", "~": r"\~{}", "^": r"\^{}", '"': r"\texttt{\char34}", "`": r"\`{}"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}", "–": "{--}", "—": "{---}", "−": "$-$", "⁺": "$^+$"}
_LATEX |= {
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "µ": r"$\mu$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _latex_character(character: str) -> str:
    """Only what pdfLaTeX sets with no package. Any other character shows its code point."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if character.islower() else name.title()}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def _latex_text(text: str) -> str:
    unligated = re.split(r"(?<=-)(?=-)", unicodedata.normalize("NFC", _one_line(text)))
    return "{}".join("".join(map(_latex_character, part)) for part in unligated)


def as_latex(grid: Grid, booktabs: bool = False, caption: str | None = None, label: str | None = None) -> str:
    """Returns the table as LaTeX: a `tabular`, which a caption puts in a float."""

    def show(entry: Entry) -> str:
        text = (r"\textbf{{{}}}" if entry.bold else "{}").format(_latex_text(entry.text))
        return f"{text} ${entry.mark}$" if entry.mark else text

    head, *rows = (" & ".join(row) + r" \\" for row in _padded(grid.texts(show)))
    end = len(grid.body)
    top, middle, bottom = (r"\toprule", r"\midrule", r"\bottomrule") if booktabs else (r"\hline",) * 3
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(grid.head)}}}",
        *(top, head, middle, *rows[:end], middle, *rows[end:], bottom),
        r"\end{tabular}",
    ]
    if caption is not None or label is not None:
        lines = [r"\begin{table}", r"\centering", *_latex_caption(caption, label), *lines, r"\end{table}"]
    return "\n".join([f"% {_latex_text(grid.note)}", *lines]) + "\n"


def _latex_caption(caption: str | None, label: str | None) -> list[str]:
    if caption is None:
        raise ValueError(f"label={label!r} needs a caption, which gives the table its number; try table.note")
    if not isinstance(caption, str):
        raise TypeError(f"caption must be a string, got {caption!r}")
    # The standard classes leave no room under a caption.
    title, room = rf"\caption{{{_latex_text(caption)}}}", r"\smallskip"
    if label is None:
        return [title, room]
    # Escaped, it would no longer be the key that the user's \ref names.
    if not isinstance(label, str) or not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise ValueError(f"label must be a key of ASCII letters, digits and : . _ / + -, got {label!r}")
    return [title, rf"\label{{{label}}}", room]
