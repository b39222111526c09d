"""Run the vignettes and rewrite their Markdown and pictures: python -m vignettes.render

The small-cell vignette downloads its data unless SMALLCELL names a local copy.
"""

import ast
import io
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pandas as pd

import censreg
from benchmarks.report import markdown

HERE = Path(__file__).parent
REPRODUCTIONS = HERE / "reproductions"
SCRIPTS = {
    file.stem: file
    for file in (*sorted(HERE.glob("*.py")), *sorted(REPRODUCTIONS.glob("*.py")))
    if file.read_text("utf-8").startswith("# %%")
}


def cells(name):
    return jupytext.read(SCRIPTS[name], fmt="py:percent").cells


def execute(source, names):
    """What a cell prints and warns, and the value of its last line."""
    body, printed = ast.parse(source).body, io.StringIO()
    last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None)
    with redirect_stdout(printed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", censreg.CensregWarning)
        exec(compile(ast.Module(body, []), "<cell>", "exec"), names)
        value = eval(
            compile(ast.fix_missing_locations(ast.Expression(last)), "<cell>", "eval"), names
        )
    told = dict.fromkeys(f"{one.category.__name__}: {one.message}\n" for one in caught)
    return "".join(told) + printed.getvalue(), value


def table(frame):
    frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index()
    shown = frame.map(lambda v: "" if pd.isna(v) else f"{v:.4g}" if isinstance(v, float) else v)
    return markdown(shown.to_dict("records")).replace("**", r"\*\*")


def render(name, folder=None):
    folder = folder or SCRIPTS[name].parent
    parts, names = [], {"__name__": "__main__"}
    for cell in cells(name):
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        printed, value = execute(cell.source, names)
        parts.append(f"```python\n{cell.source}\n```")
        if printed:
            parts.append(f"```text\n{printed.rstrip()}\n```")
        if isinstance(value, pd.DataFrame):
            parts.append(table(value))
        for number in plt.get_fignums():
            picture = f"pictures/{name}_{sum(part.startswith('![') for part in parts) + 1}.png"
            (folder / "pictures").mkdir(exist_ok=True)
            plt.figure(number).savefig(folder / picture, dpi=110, metadata={"Software": None})
            parts.append(f"![]({picture})")
        plt.close("all")
    (folder / f"{name}.md").write_text("\n\n".join(parts) + "\n", "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    sys.path.insert(0, str(REPRODUCTIONS))  # their scripts import a helper beside them
    for name in sys.argv[1:] or SCRIPTS:
        render(name)
