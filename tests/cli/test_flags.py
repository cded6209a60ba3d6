from collections import Counter

import pytest
from typer.main import get_command

from otsp_gym.cli.app import app

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_no_reader_takes_a_flag_that_the_command_has_already(name):
    flags = Counter(flag for parameter in COMMANDS[name].params for flag in parameter.opts)
    assert [flag for flag, count in flags.items() if count > 1] == []
