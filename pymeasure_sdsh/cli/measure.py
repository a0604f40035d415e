"""`sdsh measure`."""


def measure() -> None:
    raise NotImplementedError
