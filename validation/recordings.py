"""Where the validation and the tests look for the public recordings of docs/recordings.md."""

import os
from pathlib import Path

VARIABLE = "ENTROWATCH_DATA"
"""Names the folder. Without it, the folder is ``shared/data`` beside the clone."""

RECORDINGS = Path(os.environ.get(VARIABLE) or Path(__file__).parents[2] / "shared" / "data").absolute()
