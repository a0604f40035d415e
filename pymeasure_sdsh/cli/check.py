"""`sdsh check`."""


def check() -> None:
    raise NotImplementedError
