"""Messages name a setting as Python does, in backticks. Each front respells it as its user would have to give it."""

import re
from collections.abc import Mapping

from pymeasure_sdsh.analysis.settings import DECLARED

WARNING_MARK = "WARNING: "
"""What starts a warning's line in text for a terminal, which shows such lines in colour."""

_PARAMETERS = (
    *("dark", "delay_line", "diagnostics", "label", "lowest_offset", "out", "overwrite", "raw_type", "repeats"),
    *("rf_frequency", "rf_power", "samples", "xlim", "phase_ylim", "frequency_ylim", "show", "unit"),
)
FLAGS = {
    **{name: f"--{name.replace('_', '-')}" for name in (*DECLARED, *_PARAMETERS)},
    **{name: setting.flag for name, setting in DECLARED.items() if setting.flag},
    "autorange": "--autorange/--no-autorange",
    "bench_file": "--bench",
    "delay_lines": "--delay-line",
    "labels": "--label",
    "plot": "--plot/--no-plot",
}
"""The command's option for each setting and parameter. A switch may have two: for True, and then for False."""

_NAMED = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`\n]+))?`")
_FLAG = re.compile(r"(?<![^\s(])--[a-z]+(?:-[a-z]+)*(?![\w-]|\.\w)")
_NAME_OF_FLAG = {flag: name for name, flags in reversed(FLAGS.items()) for flag in flags.split("/")}
_ITEM = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,()\[\]]+)""")


def as_options(text: str) -> str:
    """For the command line: `delay="530 m"` becomes `--delay "530 m"`, and `subtract_floor=False` `--keep-floor`."""

    def spell(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in FLAGS:
            return match[0]
        on, _, off = FLAGS[name].partition("/")
        if value == "False":
            return off or f"no {on}"
        if value in (None, "True"):
            return on
        words = [f'"{item}"' if re.search(r"[\s<>|&]", item) else item for item in _items(value)]
        between = " " if name == "integration_band" else f" {on} "
        return f"{on} {between.join(words)}"

    return _NAMED.sub(spell, text)


def as_labels(text: str, labels: Mapping[str, str]) -> str:
    """For the window, whose boxes have these `labels` by name: `delay="none"` becomes `“Stated delay” = none`.

    Results of the first release name the command's options in their warnings, so those are respelled too.
    """

    def spell(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in labels:
            return match[0]
        if value is None:
            return f"“{labels[name]}”"
        switched = {"True": "on", "False": "off"}.get(value)
        return f"“{labels[name]}” {switched or '= ' + '; '.join(_items(value))}"

    def spell_flag(match: re.Match[str]) -> str:
        if (name := _NAME_OF_FLAG.get(match[0], "")) not in labels:
            return match[0]
        return f"“{labels[name]}” off" if FLAGS[name].endswith(f"/{match[0]}") else f"“{labels[name]}”"

    # What is left in backticks is a command, or a key of a file, and stays as it is.
    parts = re.split(r"(`[^`\n]*`)", _NAMED.sub(spell, text))
    return "".join(part if part.startswith("`") else _FLAG.sub(spell_flag, part) for part in parts)


def _items(value: str) -> list[str]:
    """The words of a Python value or list, without their quotes."""
    return ["".join(groups) for groups in _ITEM.findall(value)]
