"""Two tap devices, joined by a wire that holds each packet for some milliseconds.

    python -m benchmarks.delay_line TAP TAP MILLISECONDS

Not every kernel has netem, and VDE's wirefilter loses its place among packets at these rates. The
taps take TCP's segments whole, of up to 64 KiB, so that Python can keep up.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

# From linux/if_tun.h.
_TUNSETIFF, _TUNSETOFFLOAD = 0x400454CA, 0x400454D0
_IFF_TAP, _IFF_NO_PI, _IFF_VNET_HDR = 0x0002, 0x1000, 0x4000
_TUN_F_CSUM, _TUN_F_TSO4 = 0x01, 0x02
_LARGEST_PACKET = 1 << 17


def open_tap(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR)
    flags = _IFF_TAP | _IFF_NO_PI | _IFF_VNET_HDR
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    fcntl.ioctl(tap, _TUNSETOFFLOAD, _TUN_F_CSUM | _TUN_F_TSO4)
    return tap


def carry(one: int, other: int, delay_s: float) -> None:
    far_end = {one: other, other: one}
    wire: deque[tuple[float, int, bytes]] = deque()
    while True:
        wait_s = max(0.0, wire[0][0] - time.monotonic()) if wire else None
        for tap in select.select(far_end, (), (), wait_s)[0]:
            wire.append((time.monotonic() + delay_s, far_end[tap], os.read(tap, _LARGEST_PACKET)))
        while wire and wire[0][0] <= time.monotonic():
            _, tap, packet = wire.popleft()
            with suppress(OSError):  # the far end is not up yet
                os.write(tap, packet)


if __name__ == "__main__":
    carry(open_tap(sys.argv[1]), open_tap(sys.argv[2]), float(sys.argv[3]) / 1e3)
