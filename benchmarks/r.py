"""Time an R expression on a frame. Needs Debian's r-cran-quantreg and r-cran-rms."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def in_r(frame, code):
    """The seconds that the expression takes, and the numbers that it gives."""
    with tempfile.NamedTemporaryFile() as file:
        frame.to_numpy(float).tofile(file.name)
        command = ["Rscript", Path(__file__).with_name("timer.R"), file.name, ",".join(frame), code]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    time, *answer = map(float, printed.split())
    return time, np.array(answer)
