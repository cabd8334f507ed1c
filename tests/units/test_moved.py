"""A module that moves again must take its released name along."""

import importlib

from csec._moved import MOVED


def test_each_released_name_gives_the_very_module_that_has_its_code_now():
    for old, new in MOVED.items():
        assert importlib.import_module(old) is importlib.import_module(new)
