"""Write one table or figure in all its formats."""

import importlib
from pathlib import Path
from typing import Any

from ...io.atomic import staged
from ..catalogue import FIGURES, TABLES, Output, uses_volume
from ..storage import save_text
from . import formats
from .run import Run


def _make(name: str, output: Output, run: Run) -> Any:
    return getattr(importlib.import_module(f".{output.module}", __package__), name)(run)


def render_table(name: str, run: Run, paths: dict[str, str]) -> None:
    output = TABLES[name]
    table, notes = _make(name, output, run), run.notes_on(uses_volume(output))
    table.notes = notes + table.notes
    save_text(paths["csv"], formats.as_csv(table, notes))
    for suffix, convert in (
        ("md", formats.as_markdown),
        ("tex", formats.as_latex),
        ("html", formats.as_html),
    ):
        save_text(paths[suffix], convert(table, output.title))


def render_figure(name: str, run: Run, paths: list[str]) -> None:
    import matplotlib

    from .style import STYLE, add_notes

    output = FIGURES[name]
    marks = ["Extension: not in the paper."] if output.in_paper == "Extension" else []
    with matplotlib.rc_context(STYLE), staged(list(map(Path, paths))) as drafts:
        figure = _make(name, output, run)
        add_notes(figure, marks + run.notes_on(uses_volume(output)))
        for draft in drafts.values():
            undated = {"CreationDate": None} if draft.suffix == ".pdf" else {}
            figure.savefig(
                draft, dpi=130, metadata={"Creator" if undated else "Software": None} | undated
            )
            figure.set_layout_engine("none")  # The next format keeps this layout.
