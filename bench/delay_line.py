"""Carries Ethernet frames between pairs of TAP devices, and holds those from the first of each pair
for a fixed time. It stands in for netem, which not every kernel has.

    python bench/delay_line.py SECONDS FIRST:SECOND ...
"""

import contextlib
import fcntl
import os
import select
import struct
import sys
import time
from collections import deque

# From linux/if_tun.h. With segmentation offload a frame holds many of TCP's segments, as on a real
# network card, and its header passes through unread.
TUNSETIFF, TUNSETOFFLOAD = 0x400454CA, 0x400454D0
IFF_TAP, IFF_NO_PI, IFF_VNET_HDR = 0x0002, 0x1000, 0x4000
TUN_F_CSUM, TUN_F_TSO4 = 0x1, 0x2
LARGEST_FRAME = 1 << 17


def open_tap(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR)
    flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    fcntl.ioctl(tap, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4)
    return tap


def deliver(tap: int, frame: bytes) -> None:
    with contextlib.suppress(OSError):  # a link that is down loses it
        os.write(tap, frame)


def main() -> None:
    delay = float(sys.argv[1])
    outward = {open_tap(a): open_tap(b) for a, b in (pair.split(":") for pair in sys.argv[2:])}
    inward = {second: first for first, second in outward.items()}
    with contextlib.suppress(PermissionError):  # or it would wait behind the ranks for a core
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    print("ready", flush=True)
    held: deque[tuple[float, int, bytes]] = deque()
    while True:
        wait = max(held[0][0] - time.monotonic(), 0) if held else None
        for tap in select.select([*outward, *inward], [], [], wait)[0]:
            frame = os.read(tap, LARGEST_FRAME)
            if tap in inward:
                deliver(inward[tap], frame)
            else:
                held.append((time.monotonic() + delay, outward[tap], frame))
        while held and held[0][0] <= time.monotonic():
            deliver(*held.popleft()[1:])


if __name__ == "__main__":
    main()
