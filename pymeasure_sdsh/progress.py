"""How long work reports its progress, and how it is stopped."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called often with a stage's name and the share of it that is done. It stops the work by raising `Aborted`."""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """A callback for the work that takes `progress` from the share `start` to `end`."""
    return lambda stage, done: progress(stage, start + (end - start) * done)
