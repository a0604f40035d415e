"""`sdsh campaign`."""


def campaign() -> None:
    raise NotImplementedError
