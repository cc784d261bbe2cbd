"""A host for each process: network namespaces on one bridge, with nftables between them.

The bridge is in a new namespace that the harness itself moves into, and which has no way out. No
namespace has a name, so they all vanish with their processes, however the run ends.
"""

import ctypes
import functools
import itertools
import json
import os
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass, field

from support.daemon import Ports, wait_until

CLONE_NEWNET = 0x40000000
SUBNET = "10.77.0"
# Debian keeps ip and nft where only root's PATH looks.
_PATH = f"PATH={os.environ.get('PATH', '')}:/usr/sbin:/sbin"


def _run(*command: str, script: str = "") -> str:
    return subprocess.check_output(["env", _PATH, *command], input=script, text=True)


@functools.cache
def obstacle() -> str | None:
    """Why partitions cannot be made here, if they cannot."""
    probe = "ip link add hub type bridge && ip link add type veth && nft add table bridge t"
    command = ["env", _PATH, "unshare", "--net", "sh", "-c", probe]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == 0:
        return None
    return f"partitions need root, network namespaces and nftables ({done.stderr.strip()})"


@dataclass
class _Host:
    address: str
    # Keeps the namespace while the process that lives there is dead.
    keeper: "subprocess.Popen[bytes]"
    ports: list[int] = field(default_factory=list)


class Network(Ports):
    """Make it before any thread or socket. Clients are on the bridge, and reach every host."""

    def __init__(self) -> None:
        super().__init__()
        if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot make a network namespace")
        self._hosts: dict[str, _Host] = {}
        self._cuts = itertools.count()
        self._numbers = itertools.cycle(range(1, 254))
        # A bridge would otherwise take the lowest address of its ports, which changes as they come.
        script = f"""link set lo up
            link add hub address 02:00:00:00:00:01 type bridge
            address add {SUBNET}.254/24 dev hub
            link set hub up"""
        _run("ip", "-batch", "-", script=script)

    def reserve(self, owner: str = "") -> str:
        if owner not in self._hosts:
            self._add_host(owner)
        host = self._hosts[owner]
        host.ports.append(7000 + len(host.ports))
        return f"{host.address}:{host.ports[-1]}"

    def entrance(self, owner: str) -> list[str]:
        """Runs a command on that host."""
        return ["nsenter", f"--net=/proc/{self._hosts[owner].keeper.pid}/ns/net"]

    def remove_host(self, owner: str) -> None:
        host = self._hosts.pop(owner)
        _run("ip", "link", "delete", f"port{host.address.rpartition('.')[2]}")
        host.keeper.kill()
        host.keeper.wait()

    def drop_packets(self, sources: Iterable[str], targets: Iterable[str]) -> str:
        """Returns the name of the cut."""
        return self._cut(f"ip saddr {self._set(sources)} ip daddr {self._set(targets)}")

    def drop_calls(self, sources: Iterable[str], targets: list[str]) -> str:
        """Like drop_packets(), but spares the connections that the targets make."""
        ports = ", ".join({str(port) for name in targets for port in self._hosts[name].ports})
        hosts = f"ip saddr {self._set(sources)} ip daddr {self._set(targets)}"
        return self._cut(f"{hosts} tcp dport {{ {ports} }}")

    def dropped(self, cut: str) -> int:
        listing = json.loads(_run("nft", "--json", "list", "counter", "bridge", cut, "dropped"))
        return int(listing["nftables"][-1]["counter"]["packets"])

    def mend(self, cut: str) -> None:
        _run("nft", "delete", "table", "bridge", cut)

    def close(self) -> None:
        for host in self._hosts.values():
            host.keeper.kill()
            host.keeper.wait()

    def _set(self, names: Iterable[str]) -> str:
        return f"{{ {', '.join(self._hosts[name].address for name in names)} }}"

    def _cut(self, match: str) -> str:
        name = f"cut{next(self._cuts)}"
        script = f"""table bridge {name} {{
            counter dropped {{}}
            chain forward {{
                type filter hook forward priority 0
                {match} counter name dropped drop
            }}
        }}\n"""
        _run("nft", "--file", "-", script=script)
        return name

    def _add_host(self, owner: str) -> None:
        keeper = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", "unshare", "--net", "sleep", "infinity"]
        )
        ours = os.readlink("/proc/self/ns/net")
        wait_until(lambda: os.readlink(f"/proc/{keeper.pid}/ns/net") != ours, f"{owner} has a host")
        # The addresses of removed hosts come round again only after all the others.
        taken = {host.address for host in self._hosts.values()}
        number = next(n for n in self._numbers if f"{SUBNET}.{n}" not in taken)
        self._hosts[owner] = _Host(f"{SUBNET}.{number}", keeper)
        script = f"""link add port{number} type veth peer name eth0 netns {keeper.pid}
            link set port{number} master hub up"""
        _run("ip", "-batch", "-", script=script)
        script = f"""link set lo up
            address add {SUBNET}.{number}/24 dev eth0
            link set eth0 up"""
        _run(*self.entrance(owner), "ip", "-batch", "-", script=script)
