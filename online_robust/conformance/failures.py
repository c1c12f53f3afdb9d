"""How a check fails: by the property's name, with a witness."""


def require(holds: object, name: str, witness: str) -> None:
    if not holds:
        raise AssertionError(f"{name}: {witness}")
