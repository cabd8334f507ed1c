"""Print what programs can rely on in whichever csec is installed, one promise to a line."""

import dataclasses
import inspect
from importlib import import_module
from importlib.util import find_spec

import click

import csec
import csec.formats
import csec.results


def python_names():
    for module in (csec, csec.formats):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for name, value in vars(csec.results).items():
        if dataclasses.is_dataclass(value):
            yield from (f"csec.results.{name}.{field.name}" for field in dataclasses.fields(value))


def _described(path, value):
    yield path
    if inspect.isclass(value):
        yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:] if _public(base))
        if dataclasses.is_dataclass(value):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(value))
        for name, member in inspect.getmembers(value):
            if name == "__init__" or not name.startswith("_"):
                yield from _described(f"{path}.{name}", member if _own(member) else None)
    elif inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            yield f"{path} takes {parameter.name}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{path} takes {parameter.name} in place {place}"
            if parameter.default is not parameter.empty:
                yield f"{path} can do without {parameter.name}"


def _public(base):
    return not base.__module__.startswith("csec.") or base.__name__ in csec.__all__


def _own(member):
    return inspect.isfunction(member) and member.__module__.startswith("csec.")


def flags(path, command):
    yield path
    for option in command.params:
        if isinstance(option, click.Option):
            for name in (*option.opts, *option.secondary_opts):
                yield f"{path} {name}"
                yield from (f"{path} {name} {word}" for word in getattr(option.type, "choices", ()))
            if option.envvar:
                yield f"{path} reads {option.envvar}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(f"{path} {name}", command.get_command(context, name))


def wire():
    for name in ("client", "job_kinds", "tensor", "worker"):
        file = import_module(f"csec.v1.{name}_pb2").DESCRIPTOR
        yield from _types(file.message_types_by_name.values(), file.enum_types_by_name.values())
        for service in file.services_by_name.values():
            for call in service.methods:
                takes = (call.client_streaming, call.input_type.name)
                gives = (call.server_streaming, call.output_type.name)
                yield f"{call.full_name} takes {takes} and gives {gives}"


def _types(messages, enums):
    for enum in enums:
        yield from (f"{enum.full_name}.{value.name} = {value.number}" for value in enum.values)
    for message in messages:
        for field in message.fields:
            kind = getattr(field.message_type or field.enum_type, "name", field.type)
            yield f"{field.full_name} = {field.number}, {kind}, repeated: {field.is_repeated}"
        yield from _types(message.nested_types, message.enum_types)


if __name__ == "__main__":
    renamed = find_spec("master_service.serving")
    programs = {
        "csec": "csec.cli.program",
        "csec-master": "master_service.serving" if renamed else "master_service.program",
        "csec-worker": "worker_service.program",
    }
    print(*python_names(), *wire(), sep="\n")
    for program, module in programs.items():
        print(*flags(program, import_module(module).command), sep="\n")
