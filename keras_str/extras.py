"""Says how to install an optional part of keras-str."""

import importlib.util

from keras_str.errors import InputError


def require(extra: str, *modules: str) -> None:
    """Raises an `InputError` that gives the command to install `extra`, if a module is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(f"{module} is not installed. {install_hint(extra)}")


def install_hint(extra: str) -> str:
    """Names the extra's own packages, which works wherever keras-str was installed from."""
    from importlib import metadata  # Slow to import, and needed only for this message.

    try:
        declared = metadata.requires("keras-str") or []
    except metadata.PackageNotFoundError:
        declared = []
    pairs = (requirement.partition(";") for requirement in declared)
    packages = [f'"{name.strip()}"' for name, _, marker in pairs if f'extra == "{extra}"' in marker]
    if not packages:  # The package is run from a clone, without being installed.
        return f'In the keras-str folder, run: pip install ".[{extra}]"'
    return f"For the extra {extra}, run: pip install {' '.join(packages)}"
