"""Copy generated tables into the pages that quote them. `make docs` runs this.

A page marks the place with `<!-- table: PATH -->` and `<!-- end -->`. `table` takes the file
without its title, and `notes` only the first note below its table.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"(<!-- (table|notes): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _filled(match: re.Match[str]) -> str:
    _title, table, *notes = (ROOT / match[3]).read_text(encoding="utf-8").strip().split("\n\n")
    parts = [table, *notes] if match[2] == "table" else notes[:1]
    return match[1] + "\n\n".join(parts) + "\n" + match[4]


def refreshed(page: Path) -> str:
    return _BLOCK.sub(_filled, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page), encoding="utf-8")
