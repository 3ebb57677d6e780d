"""Tables in the pages under docs/."""

from tests.support.paths import ROOT


def table_rows(page, first_heading):
    """The rows of every table whose first column has this heading, by their first cell, without code marks."""
    rows, wanted = {}, False
    for line in (ROOT / "docs" / page).read_text().splitlines():
        name, *cells = (cell.strip().replace("`", "") for cell in line.strip("|").split("|"))
        if not line.startswith("|") or name == first_heading:
            wanted = name == first_heading
        elif wanted and not name.startswith("-"):
            assert name not in rows, f"{name} is listed twice"
            rows[name] = cells
    return rows
