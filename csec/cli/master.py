"""The options that say how to reach a master, which may come before or after a subcommand."""

import click
from click.core import ParameterSource

from csec.cli.flags import Decorator, together
from csec.client.client import Client
from csec.host.service import flag
from csec.transport.channels import DEFAULT_ADDRESS, read_token


def named_master() -> str | None:
    """Return the address in `--master` or CSEC_MASTER, if there is one."""
    return _setting("master")


def connect() -> Client:
    return Client(
        named_master() or DEFAULT_ADDRESS,
        token=read_token(_setting("token_file")),
        tls_ca=_setting("tls_ca"),
        tls_cert=_setting("tls_cert"),
        tls_key=_setting("tls_key"),
    )


def _setting(name: str) -> str | None:
    return click.get_current_context().meta.get(f"csec.{name}")


def _remember(context: click.Context, option: click.Parameter, value: str | None) -> None:
    assert option.name
    key = f"csec.{option.name}"
    # A subcommand sees the variable again, which must not undo a flag given before it.
    typed = context.get_parameter_source(option.name) is ParameterSource.COMMANDLINE
    if typed or key not in context.meta:
        context.meta[key] = value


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
    return together(address, _credential_flags)
