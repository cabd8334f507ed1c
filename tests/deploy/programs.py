"""What the real programs make of a container's command and variables."""

from dataclasses import dataclass
from pathlib import PurePosixPath

import click
from click.testing import CliRunner

from csec.cli.subcommands import command as client
from csec.transport.channels import split_address
from master_service.serving import command as master
from worker_service.program import command as worker

_PROGRAMS = {"csec": client, "csec-master": master, "csec-worker": worker}


@dataclass
class Container:
    command: list[str]
    environment: dict[str, str]
    mounts: list[str]

    def check(self):
        """The program must take every flag and variable, and every path must be on a volume."""
        name, *arguments = self.command
        assert name in _PROGRAMS, f"no program is named {name}"
        command = _PROGRAMS[name]
        while isinstance(command, click.Group):
            command = command.get_command(None, arguments.pop(0))
            assert command, f"{self.command} names no subcommand"
        unknown = self.environment.keys() - {option.envvar for option in command.params}
        assert not unknown, f"{name} does not read {unknown}"
        try:
            with CliRunner().isolation(env=self.environment):
                command.make_context(name, arguments)
        except click.UsageError as error:
            raise AssertionError(error.format_message()) from None

        for word in (*self.command, *self.environment.values()):
            path = PurePosixPath(word)
            if path.is_absolute():
                assert any(map(path.is_relative_to, self.mounts)), f"{path} is on no volume"

    def port(self, variable):
        """Return the port on which other containers reach this one."""
        host, port = split_address(self.environment[variable])
        assert host == "::", f"not every other container can reach {host}"
        return port

    @property
    def ports(self):
        return {self.port(v) for v in ("CSEC_LISTEN", "CSEC_HTTP") if v in self.environment}
