"""A job's spec or result as named arrays, which is how it is stored and sent.

Going by the dataclass's fields means that a new kind of job needs no code here.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csec.common.arrays import Array, pack_text, unpack_text
from csec.errors import InputError
from csec.results import RESULTS, JobResult
from csec.specs import SPECS, JobSpec


def flatten(value: JobSpec[JobResult] | JobResult) -> dict[str, Array]:
    """Return every field that is set, but for a spec's matrix. A scalar has no dimensions."""
    arrays = {}
    for field in dataclasses.fields(value):
        content = getattr(value, field.name)
        if content is None or isinstance(content, LinearOperator):
            continue
        if field.type == tuple[str, ...]:
            if content or field.default is dataclasses.MISSING:
                arrays[field.name] = pack_text(content)
            continue
        array = np.asarray(content)
        is_words = array.ndim and array.dtype.kind == "U"
        arrays[field.name] = pack_text(array.tolist()) if is_words else array
    return arrays


def spec_from(kind: str, matrix: LinearOperator, arrays: Mapping[str, Array]) -> JobSpec[JobResult]:
    """Rebuild a spec, which checks it."""
    spec = SPECS[kind]
    for field in dataclasses.fields(spec)[1:]:
        if field.default is dataclasses.MISSING and field.name not in arrays:
            raise InputError(f"a {kind} job needs {field.name}")
    return spec(matrix, **_values(spec, arrays))


def result_from(kind: str, arrays: Mapping[str, Array]) -> JobResult:
    values = _values(RESULTS[kind], arrays)
    if "classes" in values and values["classes"].dtype == np.uint8:
        values["classes"] = np.array(unpack_text(values["classes"]))
    if "coefficients" in values and values["coefficients"].ndim == 2:
        values["intercept"] = arrays["intercepts"]  # On the wire, `intercept` is a single number.
    return RESULTS[kind](**values)


def reported(result: JobResult) -> dict[str, Any]:
    """Return the fields that are shown and written: those that are set, each of them once."""
    values = {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.init}
    return {
        name: value
        for name, value in values.items()
        if value is not None and not (isinstance(value, tuple) and not value)
    }


def _values(kind: Any, arrays: Mapping[str, Array]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        if not field.init or (array := arrays.get(field.name)) is None:
            continue
        if field.type == tuple[str, ...]:
            values[field.name] = unpack_text(array)
        else:
            values[field.name] = np.require(array, requirements="W") if array.ndim else array.item()
    return values
