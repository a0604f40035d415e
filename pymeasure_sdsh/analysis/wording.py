"""Phrases that several of the analysis's messages share."""

import math

MORE_SIGNAL = "Raise the optical power, align the polarisation, or narrow the scope's range"
DB = 10 / math.log(10)
"""Decibels for each unit of a power's natural logarithm."""


def decibels(ratio: float) -> str:
    return f"{DB * math.log(ratio):.1f} dB"


def percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else "100 %"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
