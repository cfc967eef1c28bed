"""Checks of the names that users give to outputs."""

from pathlib import Path

from ..core.errors import InputError


def check_suffix(output: Path, suffix: str) -> Path:
    if output.suffix.lower() != suffix:
        raise InputError(f"the name must end in {suffix}", file=output, field="output")
    return output
