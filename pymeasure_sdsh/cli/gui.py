"""`sdsh gui`."""


def gui() -> None:
    raise NotImplementedError
