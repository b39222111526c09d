"""Record the interface of a release. Run it from the root of that release's tree:

python path/to/make.py > path/to/COMMIT.json
"""

import json
import re
import sys
from pathlib import Path

sys.path.insert(0, ".")
import censreg

calls, attributes, owner = [], [], ""
for line in Path("docs/api.md").read_text("utf-8").splitlines():
    if heading := re.fullmatch(r"(#+) `(.*)`", line):
        calls.append(heading[2])
        owner = heading[2].split("(")[0].split(".")[-1] if heading[1] == "##" else owner
    elif item := re.match(r"- `(\w+)`:", line):
        attributes.append(f"{owner}.{item[1]}")
record = {
    "calls": calls,
    "attributes": attributes,
    "methods": {k: f"{row.options}; {row.se}" for k, row in censreg.methods().iterrows()},
    "designs": " ".join(censreg.simulate.designs().index),
}
print(json.dumps(record, indent=1))
