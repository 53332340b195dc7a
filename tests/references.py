"""Stored values that were computed independently of lindjax."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "reference"
FITS, TABLES, SURVREG = (
    json.loads((FOLDER / f"{name}.json").read_text()) for name in ("fits", "tables", "survreg")
)
