"""One table as CSV, Markdown, LaTeX and HTML. Whatever a cell holds stays text."""

import html
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
from tabulate import tabulate

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$",
    "×": r"$\times$", "°": r"$^\circ$", "≤": r"$\le$", "≥": r"$\ge$", "∞": r"$\infty$",
    "√": r"$\surd$", "∇": r"$\nabla$", "‖": r"$\|$", "²": "$^2$", "†": r"\dag{}", "–": "--",
    "−": "$-$", "₂": "$_2$",
}  # fmt: skip
_LINE_CHARACTERS = 120


class Best(str):
    """A cell to show in bold."""


@dataclass
class Table:
    data: pd.DataFrame
    """The numbers, one observation a row, for the CSV."""
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def _latex_symbol(symbol: str) -> str:
    if symbol in _LATEX or ord(symbol) < 0x180:
        return _LATEX.get(symbol, symbol)
    name = unicodedata.name(symbol, "")
    letter = name.rpartition(" ")[2].lower().replace("lamda", "lambda")
    if name.startswith("GREEK SMALL LETTER") and letter != "omicron":
        return f"$\\{letter}$"
    return f"U+{ord(symbol):04X}"  # pdfLaTeX has no glyph for it.


def latex_text(text: str) -> str:
    return "".join(map(_latex_symbol, unicodedata.normalize("NFC", text)))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", html.escape(text, quote=False))


def _cells(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    return [
        [bold % escape(cell) if isinstance(cell, Best) else escape(cell) for cell in row]
        for row in (table.header, *table.rows)
    ]


def as_csv(table: Table, run_notes: list[str]) -> str:
    data = table.data.assign(note=" ".join(run_notes))
    return data.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def as_markdown(table: Table, title: str) -> str:
    header, *rows = _cells(table, markdown_text, "**%s**")
    grid = tabulate(rows, header, tablefmt="github", disable_numparse=True)
    return "\n\n".join([f"# {markdown_text(title)}", grid, *map(markdown_text, table.notes)]) + "\n"


def as_html(table: Table, title: str) -> str:
    header, *rows = _cells(table, html.escape, "<b>%s</b>")
    grid = tabulate(rows, header, tablefmt="unsafehtml", disable_numparse=True)
    style = "body{font-family:sans-serif}th{text-align:left}"
    style += "td,th{padding:.2em .7em;border-bottom:1px solid #ccc}"
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)
    return (
        f'<!doctype html><meta charset="utf-8"><title>{html.escape(title)}</title>'
        f"<style>{style}</style><h1>{html.escape(title)}</h1>\n{grid}\n{notes}\n"
    )


def as_latex(table: Table, title: str) -> str:
    """A longtable, with wrapped columns if the text would overrun the line."""
    lengths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    columns = "l" * len(lengths)
    if sum(lengths) > _LINE_CHARACTERS:
        shares = [length**0.45 for length in lengths]
        columns = "".join(
            r">{\raggedright\arraybackslash}"
            rf"p{{\dimexpr{share / sum(shares):.3f}\linewidth-2\tabcolsep}}"
            for share in shares
        )
    header, *rows = (" & ".join(row) + r" \\" for row in _cells(table, latex_text, r"\textbf{%s}"))
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}",
        r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{latex_text(' '.join([title + '.', *table.notes]))}}} \\",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{longtable}\endgroup",
    ]
    return "\n".join(lines) + "\n"
