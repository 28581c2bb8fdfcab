"""The command `explore`."""

from argparse import Namespace
from pathlib import Path

import jaxmoea as jm
from jaxmoea.cli._files import Output
from jaxmoea.tables import names, workbook


def explore(options: Namespace) -> int:
    """Runs `jaxmoea explore`, and returns the exit code."""
    kinds = {name: _kind(name) for name in options.files}
    _check_used(options, set(kinds.values()))
    out = Output(
        "--out", options.out or str(Path(options.files[0]).with_suffix(".html")), [".html"], options.force
    )
    fronts = [
        _of_a_result(name, options) if kinds[name] == "result" else _of_a_table(name, kinds[name], options)
        for name in options.files
    ]
    stems = [Path(name).stem for name in options.files]
    view = fronts[0].explore(*fronts[1:], labels=stems if len(set(stems)) == len(stems) else options.files)
    return int(not out.write(view.save))


def _kind(name: str) -> str:
    """A result is a zip archive, as a workbook is."""
    if not Path(name).is_file():
        raise ValueError(f"there is no file {name}")
    if not workbook.is_workbook(content := Path(name).read_bytes()):
        return "text"
    is_a_sheet = workbook.is_xlsx(content) or Path(name).suffix.lower() in (".xlsx", ".xls", ".xlsb", ".ods")
    return "workbook" if is_a_sheet else "result"


def _check_used(options: Namespace, kinds: set[str]) -> None:
    if options.sheet is not None and "workbook" not in kinds:
        raise ValueError("--sheet is for an .xlsx file, and none is given")
    for flag, value in (("--decimal", options.decimal), ("--footer-rows", options.footer_rows)):
        if value is not None and kinds == {"result"}:
            raise ValueError(f"{flag} is for a CSV or .xlsx file, and none is given")


def _of_a_result(name: str, options: Namespace) -> jm.Front:
    """The flags may repeat what it holds, for the tables beside it."""
    front = jm.load(name).front(None)
    own = front.objective_names
    rising = [one for one, is_maximised in zip(own, front.maximize, strict=True) if is_maximised]
    for flag, given, held in (
        ("--objectives", options.objectives, own),
        ("--maximize", options.maximize, rising),
    ):
        if given is not None and set(given) != set(held):
            raise ValueError(
                f"{flag} has {names.listed(given)}, but {name} was optimised for {names.listed(own)}, and "
                f"maximised {names.listed(rising) or 'none'} of them. Leave {flag} out, or explore the run's "
                "log or a CSV file of its front"
            )
    return front


def _of_a_table(name: str, kind: str, options: Namespace) -> jm.Front:
    if not options.objectives:
        raise ValueError(
            f"say which columns of {name} are objectives, as in --objectives cost life --maximize life"
        )
    return jm.Front.from_table(
        name,
        options.objectives,
        options.maximize or (),
        decimal=options.decimal,
        sheet=options.sheet if kind == "workbook" else None,
        footer_rows=options.footer_rows,
    )
