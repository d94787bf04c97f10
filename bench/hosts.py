"""Several hosts on this machine: network namespaces, each with a name of its own, on one bridge.
The bridge has a namespace too, so nothing here has a link to the machine's own network."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

SUBNET = "192.0.2"  # reserved for documentation by RFC 5737
# It takes the place of ssh. A host's name, such as host2, is the end of its namespace's.
AGENT = """#!/bin/sh
host=$1; shift
exec ip netns exec {prefix}$host unshare --uts sh -c "hostname $host; $*"
"""
# One host sends each length of message and gets it back; it prints the least time of one way.
ECHO = """
import socket, sys, time
role, address = sys.argv[1], (sys.argv[2], 5000)
if role == "echo":
    server = socket.create_server(address)
    print(flush=True)
link = server.accept()[0] if role == "echo" else socket.create_connection(address)
link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
for size in map(int, sys.argv[3:]):
    message, times = bytearray(size), []
    for _ in range(10):
        start = time.perf_counter()
        if role == "send": link.sendall(message)
        link.recv_into(message, size, socket.MSG_WAITALL)
        if role == "echo": link.sendall(message)
        times.append(time.perf_counter() - start)
    if role == "send": print(min(times) / 2)
"""


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], capture_output=True, text=True, check=True).stdout


def remove(namespace: str) -> None:
    for process in ip("netns", "pids", namespace).split():
        with suppress(ProcessLookupError):
            os.kill(int(process), signal.SIGKILL)
    ip("netns", "delete", namespace)


def refusal() -> str | None:
    """Why this machine cannot have such hosts, if it cannot."""
    probe = f"aarbcd{os.getpid()}-probe"
    try:
        with ExitStack() as stack:
            ip("netns", "add", probe)
            stack.callback(remove, probe)
            ip("-n", probe, "link", "add", "name", "hub", "type", "bridge")
            ip("-n", probe, "link", "add", "name", "port", "type", "veth", "peer", "name", "eth0")
            ip("netns", "exec", probe, "unshare", "--uts", "true")
    except FileNotFoundError as error:
        return str(error)
    except subprocess.CalledProcessError as error:
        return str(error.stderr).strip()
    return None


@dataclass(frozen=True)
class Hosts:
    prefix: str
    count: int
    agent: Path

    @property
    def switch(self) -> str:
        return f"{self.prefix}switch"

    def on(self, host: int) -> list[str]:
        """What goes before a command that is to run there."""
        return ["ip", "netns", "exec", f"{self.prefix}host{host}"]

    def launcher(self) -> list[str]:
        """Open MPI on the first host, for one rank on each, with TCP as its only transport."""
        settings = {
            "plm_rsh_agent": str(self.agent),
            "plm_rsh_no_tree_spawn": "1",
            "pml": "ob1",
            "btl": "tcp,self",
            "btl_tcp_if_include": "eth0",
            "oob_tcp_if_include": "eth0",
            "if_base_do_not_resolve": "1",  # there is no name server
            "mpi_yield_when_idle": "1",
        }
        named = ["unshare", "--uts", "sh", "-c", 'hostname host0; exec "$@"', "sh"]
        words = [*self.on(0), *named, "mpirun", "--allow-run-as-root", "--bind-to", "none"]
        words += [word for pair in settings.items() for word in ("--mca", *pair)]
        return [*words, "--host", ",".join(f"host{k}" for k in range(self.count))]

    def set_link(self, host: int, state: str) -> None:
        """Sets the switch's end of its link up or down."""
        ip("-n", self.switch, "link", "set", f"port{host}", state)

    def processes(self, host: int) -> list[str]:
        """The names of those that run there."""
        names = []
        for process in ip("netns", "pids", f"{self.prefix}host{host}").split():
            with suppress(OSError):
                names.append(Path(f"/proc/{process}/comm").read_text().strip())
        return names

    def measure(self) -> tuple[float, float]:
        """The latency between two hosts in seconds, and the bytes that a stream carries in one."""
        long = 1 << 24
        script, words = [sys.executable, "-c", ECHO], [f"{SUBNET}.2", "1", str(long)]
        with subprocess.Popen(
            [*self.on(1), *script, "echo", *words], stdout=subprocess.PIPE
        ) as far:
            assert far.stdout is not None
            far.stdout.readline()
            times = subprocess.check_output([*self.on(0), *script, "send", *words], timeout=100)
        latency, whole = map(float, times.split())
        return latency, long / (whole - latency)


@contextmanager
def hosts(count: int, delay: float = 0) -> Iterator[Hosts]:
    """`delay` is added to each way between two hosts, in seconds."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        found = Hosts(f"aarbcd{os.getpid()}-", count, folder / "agent")
        found.agent.write_text(AGENT.format(prefix=found.prefix))
        found.agent.chmod(0o700)
        spaces = [f"{found.prefix}host{k}" for k in range(count)]
        for namespace in (found.switch, *spaces):
            ip("netns", "add", namespace)
            stack.callback(remove, namespace)
        link = ["-n", found.switch, "link"]
        ip(*link, "add", "name", "hub", "up", "type", "bridge")
        if delay > 0:
            line = [sys.executable, str(Path(__file__).with_name("delay_line.py")), str(delay)]
            line += [f"end{k}:port{k}" for k in range(count)]
            relay = subprocess.Popen(
                ["ip", "netns", "exec", found.switch, *line], stdout=subprocess.PIPE
            )
            stack.enter_context(relay)
            stack.callback(relay.kill)
            if relay.stdout is None or not relay.stdout.readline():
                raise RuntimeError("the delay line needs TAP devices")
        for k, namespace in enumerate(spaces):
            if delay == 0:
                ip(*link, "add", "name", f"port{k}", "type", "veth", "peer", "name", f"end{k}")
            ip(*link, "set", f"port{k}", "master", "hub", "up")
            ip(*link, "set", f"end{k}", "netns", namespace, "name", "eth0")
            ip("-n", namespace, "address", "add", f"{SUBNET}.{k + 1}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", namespace, "link", "set", device, "up")
        yield found
