"""Time an R expression on a frame, or read a data set from R.

Needs Debian's r-cran-quantreg and r-cran-rms, and r-cran-aer for its data.
"""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def in_r(frame, code):
    """The seconds that the expression takes, and the numbers that it gives."""
    with tempfile.NamedTemporaryFile() as file:
        frame.to_numpy(float).tofile(file.name)
        command = ["Rscript", Path(__file__).with_name("timer.R"), file.name, ",".join(frame), code]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    time, *answer = map(float, printed.split())
    return time, np.array(answer)


def data_set(name):
    """From survival or AER."""
    load = f"library(survival); suppressWarnings(data({name}, package = 'AER'))"
    command = ["Rscript", "-e", f"{load}; write.csv({name}, row.names = FALSE)"]
    return pd.read_csv(io.BytesIO(subprocess.run(command, check=True, capture_output=True).stdout))
