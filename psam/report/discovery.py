"""Finding the modules of a plug-in package, so that adding a topic means adding a file."""

import functools
import importlib
import pkgutil


def module_names(package: str) -> list[str]:
    """The names of a package's public modules, without importing them."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(module.name for module in found if not module.name.startswith("_"))


@functools.cache
def import_all(package: str) -> None:
    """Import a package's public modules and subpackages in order of name, so that they register what they offer."""
    for name in module_names(package):
        module = importlib.import_module(f"{package}.{name}")
        if hasattr(module, "__path__"):
            import_all(module.__name__)
