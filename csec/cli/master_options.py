"""The options that say how to reach a master, which may come before or after a subcommand."""

import click
from click.core import ParameterSource

from csec.cli.flags import Decorator, together
from csec.client.client import Client
from csec.host import cluster_flag
from csec.host.service import flag
from csec.transport.channels import DEFAULT_ADDRESS, read_token


def named_master() -> str | None:
    """Return the master's address or its cluster file, if a flag or a variable gives one."""
    return _setting("master") or _setting("cluster_file")


def connect() -> Client:
    tls = {name: _setting(name) for name in ("tls_ca", "tls_cert", "tls_key")}
    if cluster_flag.is_chosen(_source):
        return Client(cluster_file=_setting("cluster_file"), **tls)
    address = _setting("master") or DEFAULT_ADDRESS
    return Client(address, token=read_token(_setting("token_file")), **tls)


def _setting(name: str) -> str | None:
    return click.get_current_context().meta.get(f"csec.{name}")


def _source(name: str) -> ParameterSource | None:
    return click.get_current_context().meta.get(f"csec.{name}.source")


def _remember(context: click.Context, option: click.Parameter, value: str | None) -> None:
    assert option.name
    key, source = f"csec.{option.name}", context.get_parameter_source(option.name)
    # A subcommand sees the variable again, which must not undo a flag given before it.
    if source is ParameterSource.COMMANDLINE or key not in context.meta:
        context.meta[key], context.meta[f"{key}.source"] = value, source


def _flag(name: str, metavar: str, text: str) -> Decorator:
    return flag(name, metavar=metavar, help=text, expose_value=False, callback=_remember)


_credential_flags = together(
    _flag("--token-file", "FILE", "Holds the clients' token."),
    _flag("--tls-ca", "FILE", "The authority behind the master's certificate."),
    _flag("--tls-cert", "FILE", "This client's certificate, for mutual TLS."),
    _flag("--tls-key", "FILE", "The key of that certificate."),
)


def master_flags(otherwise: str = DEFAULT_ADDRESS) -> Decorator:
    address = _flag("--master", "HOST:PORT", f"The master to use, or else {otherwise}.")
    return together(address, _flag("--cluster-file", "FILE", cluster_flag.HELP), _credential_flags)
