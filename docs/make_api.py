"""Write api.md from the docstrings: python -m docs.make_api"""

import inspect
import re
from pathlib import Path

import censreg
import censreg.sklearn
from censreg._results.compare import Comparison
from censreg._results.contrasts import Contrasts
from censreg._results.curves import Curves
from censreg._results.diagnosis import Diagnosis
from censreg._results.pooled import Pooled
from censreg._results.prediction import Prediction
from censreg._results.tables import Table


def signature(item):
    parameters = inspect.signature(item).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(plain))


def body(item):
    """The docstring's prose as it is, and its sections in a block that keeps their layout."""
    prose, *sections = re.split(r"\n\n(?=\w+\n---)", inspect.getdoc(item), maxsplit=1)
    return "\n\n".join([prose, *(f"```text\n{section}\n```" for section in sections)])


def entries(name, item, made_by_users=True):
    has_call = made_by_users and not (inspect.isclass(item) and issubclass(item, Exception))
    yield f"## `{name}{signature(item) if has_call else ''}`\n\n{body(item)}"
    members = vars(item) if inspect.isclass(item) else {}
    public = {key: member for key, member in members.items() if not key.startswith("_")}
    attributes = [f"- `{k}`: {m.__doc__}" for k, m in public.items() if isinstance(m, property)]
    if attributes:
        yield "\n".join(attributes)
    for key, member in public.items():
        if inspect.isfunction(member):
            yield f"### `{name.split('.')[-1]}.{key}{signature(member)}`\n\n{body(member)}"


def reference():
    parts = [
        "# API reference",
        "Made from the docstrings by `make vignettes`. Whatever is not here is private.",
    ]
    for module in (censreg, censreg.datasets, censreg.simulate, censreg.sklearn):
        for name in sorted(module.__all__, key=str.swapcase):
            item = getattr(module, name)
            if not inspect.ismodule(item):
                returned = item in (censreg.Result, censreg.QuantileResults)
                parts += entries(f"{module.__name__}.{name}", item, not returned)
    for item in (Table, Comparison, Contrasts, Curves, Diagnosis, Pooled, Prediction):
        parts += entries(item.__name__, item, made_by_users=False)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), "utf-8")
