"""Finding a package's modules, so that a new tool or command needs no entry in a list."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


def modules_in(package: str) -> list[ModuleType]:
    """Import and return the modules of the package with that dotted name, in alphabetical order."""
    names = sorted(module.name for module in iter_modules(import_module(package).__path__))
    return [import_module(f"{package}.{name}") for name in names]
