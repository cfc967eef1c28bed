"""Checks of the names that users give to outputs."""

from pathlib import Path

from ..core.errors import InputError


def check_suffix(output: Path, *suffixes: str, field: str = "output") -> Path:
    if output.suffix.lower() not in suffixes:
        raise InputError(f"the name must end in {' or '.join(suffixes)}", file=output, field=field)
    return output
