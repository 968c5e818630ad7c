"""Takes arguments in the forms in which programs give them."""


def take_plain_numbers(settings: object) -> None:
    """Turns the NumPy values of a frozen dataclass into Python's, which JSON and Keras need."""
    for name, value in vars(settings).items():
        if hasattr(value, "tolist"):
            plain = value.tolist()
            object.__setattr__(settings, name, tuple(plain) if isinstance(plain, list) else plain)
