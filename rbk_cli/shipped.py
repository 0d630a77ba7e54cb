"""Where ``problems/`` and ``configs/`` are: inside the wheel, or at the top of a checkout."""

from pathlib import Path
from typing import Literal


def shipped_folder(name: Literal["problems", "configs"]) -> Path:
    package = Path(__file__).parent
    inside = package / "_shipped" / name
    return inside if inside.is_dir() else package.parent / name
