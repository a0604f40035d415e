"""`sdsh info`."""


def info() -> None:
    raise NotImplementedError
