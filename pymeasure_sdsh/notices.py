"""A warning: a sentence for people, with a code for programs."""

from typing import Self

UNCODED = "other"
"""The code of a plain string, such as a lab's own warning or one from a file that stores no codes."""


class Notice(str):
    """The sentence itself, with its `code` and the `band` of offsets in Hz that it concerns (None for all).

    A sentence names a setting as Python does, in backticks: `channels`, or `delay="530 m"`. Each front respells it.
    """

    code: str
    band: tuple[float, float] | None

    def __new__(cls, text: str, code: str = UNCODED, band: tuple[float, float] | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.band = str(code), band
        return notice

    @classmethod
    def of(cls, warning: str) -> Self:
        """`warning` itself if it has a code, and otherwise the same sentence with the code `other`."""
        return warning if isinstance(warning, cls) else cls(warning)

    def about(self, subject: str) -> Self:
        """The same warning, with the name of the record that it concerns in front."""
        return type(self)(f"{subject}: {self}", self.code, self.band)
