"""Hosts on one machine, as Linux network namespaces joined by links of limited speed.

It needs root and iproute2. Everything happens inside namespaces with no way out, and goes when the
benchmark ends.

Run as a module, `HOST MODULE ARGUMENT...` runs another module on a host.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

from csec.client.waiting import wait_until

_ISOLATED = "CSEC_BENCHMARK_ISOLATED"
CLIENT, MASTER = "client", "master"


class Shape(NamedTuple):
    """Rates are in Mbit/s, each way."""

    rate: float
    delay_ms: float = 0
    """Each way, on the master's link, which every message crosses."""
    slow_rate: float | None = None
    """That of the first worker's link."""

    def __str__(self) -> str:
        delay = f", {2 * self.delay_ms:g} ms round trip" if self.delay_ms else ""
        slow = f", one worker at {self.slow_rate:g}" if self.slow_rate else ""
        return f"{self.rate:,g} Mbit/s{delay}{slow}"


def isolate() -> None:
    """Start this program again in namespaces of its own, unless it is in them already."""
    if os.environ.get(_ISOLATED):
        return
    if os.geteuid() or not all(map(shutil.which, ("unshare", "ip", "tc"))):
        raise SystemExit("this makes network namespaces: run it as root, with iproute2 installed")
    private = ("--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    os.execvpe("unshare", ["unshare", *private, *sys.orig_argv], environment | {_ISOLATED: "1"})


def on_host(host: str) -> list[str]:
    """Return what to put before a command, to run it on a host."""
    return [] if host == CLIENT else ["ip", "netns", "exec", host]


class Network:
    """A switch, with a link to each host. This process is on the client's. Call `isolate` first."""

    def __init__(self, workers: Sequence[str]) -> None:
        if not os.environ.get(_ISOLATED):
            raise RuntimeError("this would change the machine's own network: call isolate first")
        self.workers, self._hosts = workers, [CLIENT, MASTER, *workers]
        self._delay_line: subprocess.Popen[bytes] | None = None
        _run(CLIENT, "mount -t tmpfs tmpfs /run", "ip netns add switch")
        for bridge in ("main", "near"):
            _run("switch", f"ip link add {bridge} up type bridge")
        for host in self._hosts:
            if host != CLIENT:
                _run(CLIENT, f"ip netns add {host}")
            _run(
                host,
                f"ip link add eth0 type veth peer name to-{host} netns switch",
                f"ip address add {self.address(host)}/24 dev eth0",
                "ip link set eth0 up",
                "ip link set lo up",
            )
            _run("switch", f"ip link set to-{host} up master main")

    def address(self, host: str) -> str:
        return f"10.77.0.{1 + self._hosts.index(host)}"

    def bytes_sent(self, host: str) -> int:
        """Return what has left a host, with the headers of its packets."""
        return int(_run(host, "cat /sys/class/net/eth0/statistics/tx_bytes"))

    def shape(self, shape: Shape) -> None:
        for host in self._hosts:
            rate = shape.slow_rate if shape.slow_rate and host == self.workers[0] else shape.rate
            burst = 128 * max(1, round(rate / 1000))  # KiB: a faster link needs more for a tick
            queue = f"root tbf rate {rate}mbit burst {burst}k latency 30ms"
            _run(host, f"tc qdisc replace dev eth0 {queue}")
            _run("switch", f"tc qdisc replace dev to-{host} {queue}")
        self._delay(shape.delay_ms)

    def _delay(self, milliseconds: float) -> None:
        """Lead the master's link through a delay line, or straight to the switch."""
        if self._delay_line:
            self._delay_line.kill()
            self._delay_line.wait()
            self._delay_line = None
            wait_until(lambda: "a tap is left" if self._taps() else None, 10)
        _run("switch", f"ip link set to-{MASTER} master {'near' if milliseconds else 'main'}")
        if not milliseconds:
            return
        line = (sys.executable, "-m", "benchmarks.delay_line", "tap0", "tap1", str(milliseconds))
        self._delay_line = subprocess.Popen([*on_host("switch"), *line])
        wait_until(lambda: None if self._taps() == 2 else "the delay line has not started", 10)
        _run("switch", "ip link set tap0 up master near", "ip link set tap1 up master main")

    def _taps(self) -> int:
        return _run("switch", "ip -brief link").count("tap")


def _run(host: str, *commands: str) -> str:
    outputs = (subprocess.check_output([*on_host(host), *c.split()], text=True) for c in commands)
    return "".join(outputs)


if __name__ == "__main__":
    command = [*on_host(sys.argv[1]), sys.executable, "-P", "-m", *sys.argv[2:]]
    os.execvp(command[0], command)
