"""Sorting the labels of a logistic regression into classes."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from csec.common.arrays import Array
from csec.errors import InputError
from csec.specs import _checks as check

MOST_CLASSES = 1000
_LONGEST_NAME = 200
# A blank, and what NumPy and pandas make of a missing value when they turn a column into text.
_MISSING_WORDS = ("", "?", "nan", "<na>")


def sort_into_classes(name: str, labels: ArrayLike) -> tuple[Array, Array]:
    """Return the classes in order, and the position of each label among them.

    Numbers are in the order of their values, and words in the alphabet's. Letter case and
    surrounding spaces do not count: a class keeps the spelling that comes first.
    """
    values = keys = check.array(name, labels).ravel()
    if values.dtype.kind == "O":
        absent = [value is None for value in values]
        values = keys = check.array(name, np.where(absent, "", values).tolist()).ravel()
    if values.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers: give real numbers or words as classes")
    if values.dtype.kind in "biuf":
        check.finite(name, values)
    else:
        values = np.strings.strip(np.array(values.astype(str), str))
        keys = _keys_of_words(name, values)
    _, firsts, positions = np.unique(keys, return_index=True, return_inverse=True)
    classes = values[firsts]
    measured = keys.dtype.kind == "f" and len(classes) > 2 and (keys[firsts] % 1).any()
    if measured or not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"logistic needs two classes, or up to {MOST_CLASSES} that are words or whole numbers, "
            f"and {name} has {_listed(classes)}: choose another target, or use regression"
        )
    return classes, positions


def two_classes(name: str, labels: ArrayLike) -> Array:
    """Turn labels into 0.0 and 1.0. Class 1 is the larger number, or the later word.

    So it is 1 against 0 or −1, "yes" against "no", True against False.
    """
    classes, positions = sort_into_classes(name, labels)
    if len(classes) != 2:
        raise InputError(
            f"logistic needs two classes, and {name} has {_listed(classes)}: "
            "choose another target, or use regression"
        )
    return positions.astype(np.float64).reshape(np.shape(labels))


def _keys_of_words(name: str, words: Array) -> Array:
    """Return what words are compared by: their values if all are numbers, or their lower case."""
    keys: Array = np.strings.lower(words)
    if (missing := np.isin(keys, _MISSING_WORDS)).any():
        raise InputError(f"{name}[{missing.argmax()}] is missing: leave that row out")
    if (long := np.strings.str_len(keys) > _LONGEST_NAME).any():
        raise InputError(
            f"{name}[{long.argmax()}] is too long for a class: use up to {_LONGEST_NAME} characters"
        )
    with suppress(ValueError):
        keys = keys.astype(np.float64)
    return keys


def _listed(classes: Array) -> str:
    shown = ", ".join(map(str, classes[:4])) + (", ..." if len(classes) > 4 else "")
    return f"{len(classes)} ({shown})"
