"""The package's version. Modules import it from here, because the root package imports them."""

__version__ = "0.2.0"
