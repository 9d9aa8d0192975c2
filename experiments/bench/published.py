"""Other people's draws and results, from the folder `published` beside PUBLISHED_CHANNELS."""

import os
from pathlib import Path

import numpy as np


def published_arrays(name: str) -> dict[str, np.ndarray]:
    """Empty where there is no such file."""
    folder = os.environ.get("PUBLISHED_CHANNELS")
    if not folder or not (path := Path(folder).parent / "published" / f"{name}.npz").exists():
        return {}
    with np.load(path) as stored:
        return dict(stored)
