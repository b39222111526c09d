"""Rewrite results.json by running make.R: python -m tests.reference.make

Needs Debian's r-cran-quantreg, r-cran-rms, r-cran-aer and r-cran-jsonlite.
"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from .samples import frames, powell_sample

if __name__ == "__main__":
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        powell = pd.concat([powell_sample(k).assign(sample=k) for k in range(200)])
        for name, frame in {**frames(), "powell": powell}.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        subprocess.run(["Rscript", here / "make.R", folder, here / "results.json"], check=True)
