"""Fixtures for a lab's own tests. pytest loads this in every session, so it imports the rest only on use."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest


@pytest.fixture
def simulate_bench() -> Iterator[Callable[..., Any]]:
    """A function that starts a simulated bench, with the arguments of `load_scenario`. It stops with the test."""
    from pymeasure_sdsh.simulators import load_scenario, simulate

    with ExitStack() as stack:
        yield lambda path=None, **tables: stack.enter_context(simulate(load_scenario(path, **tables)))


@pytest.fixture
def simulated_bench(simulate_bench: Callable[..., Any]) -> Any:
    """The default simulated bench, with records of a million samples."""
    return simulate_bench(scope={"samples": "1 M"})
