"""`sdsh simulate`."""


def simulate() -> None:
    raise NotImplementedError
