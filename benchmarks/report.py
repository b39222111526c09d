"""Put a measured table into the docs, between its two markers."""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def markdown(rows):
    """A table from dicts with the same keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in lines)


def publish(name, rows):
    table = markdown(rows)
    print(table, end="\n\n", flush=True)
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    [page] = [page for page in DOCS.glob("*.md") if pattern.search(page.read_text("utf-8"))]
    text = pattern.sub(lambda found: f"{found[1]}{table}\n{found[2]}", page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def publish_or_print(name, row, methods):
    """Publish a row for each method, or only print those that the command line names."""
    rows = [row(method) for method in sys.argv[1:] or methods]
    if sys.argv[1:]:
        print(markdown(rows))
    else:
        publish(name, rows)
