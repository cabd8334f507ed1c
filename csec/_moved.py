"""Keeps the names that modules had in an earlier release importable."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "csec.arrays": "csec.common.arrays",
    "csec.fields": "csec.common.fields",
    "csec.operator": "csec.common.operator",
    "csec.text": "csec.common.text",
    "csec.files": "csec.host.files",
    "csec.machine": "csec.host.machine",
    "csec.service": "csec.host.service",
    "csec.startup": "csec.host.startup",
    "csec.transport.jobs": "csec.transport.job_fields",
    "csec.cli.master": "csec.cli.master_options",
    "csec.cli.program": "csec.cli.subcommands",
    "csec.client.sources": "csec.client.upload_rows",
    "csec.formats.source": "csec.formats.input_file",
    "csec.formats.edge_list": "csec.formats.graphs.edge_list",
    "csec.formats.containers": "csec.formats.matrices.containers",
    "csec.formats.libsvm": "csec.formats.matrices.libsvm",
    "csec.formats.matlab": "csec.formats.matrices.matlab",
    "csec.formats.matlab_decoder": "csec.formats.matrices.matlab_decoder",
    "csec.formats.matrix_market": "csec.formats.matrices.matrix_market",
    "csec.formats.npy": "csec.formats.matrices.numpy_files",
    "csec.formats.columnar": "csec.formats.tables.columnar",
    "csec.formats.delimited": "csec.formats.tables.delimited",
    "csec.formats.layout": "csec.formats.tables.layout",
    "csec.formats.cells": "csec.formats.text.cells",
    "csec.formats.lines": "csec.formats.text.lines",
    "csec.formats.numbers": "csec.formats.text.numbers",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an import of an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once the module has been executed.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
