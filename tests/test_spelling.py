import pytest
import typer

from pymeasure_sdsh.cli import app
from pymeasure_sdsh.spelling import FLAGS, as_labels, as_options

LABELS = {"channels": "Channels", "delay": "Stated delay", "equal_lasers": "Equal", "subtract_floor": "Subtract"}


@pytest.mark.parametrize(
    ("python", "command", "window"),
    [
        ("Give `channels`.", "Give --channel.", "Give “Channels”."),
        ('`delay="none"`', "--delay none", "“Stated delay” = none"),
        ('`delay="530 m"`', '--delay "530 m"', "“Stated delay” = 530 m"),
        ('`channels=["C1", "C2"]`', "--channel C1 --channel C2", "“Channels” = C1; C2"),
        ("`equal_lasers=True`", "--equal-lasers", "“Equal” on"),
        ("`subtract_floor=False`", "--keep-floor", "“Subtract” off"),
        ("Choose (--channel) or --keep-floor.", None, "Choose (“Channels”) or “Subtract” off."),
        ('`raw_type=">i2"`', '--raw-type ">i2"', None),
        ("`max_power`, a--delay.csv, --delay.csv and `sdsh analyze x --delay none`", None, None),
    ],
)
def test_each_front_has_its_own_spelling(python, command, window):
    assert as_options(python) == (command or python)
    assert as_labels(python, LABELS) == (window or python)


def test_every_option_that_a_message_may_name_exists():
    commands = typer.main.get_command(app).commands.values()
    offered = {flag for command in commands for item in command.params for flag in (*item.opts, *item.secondary_opts)}
    assert {flag for flags in FLAGS.values() for flag in flags.split("/")} - offered == set()
