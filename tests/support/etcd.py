"""A real etcd on loopback: $VARVE_ETCD, or the one on PATH."""

import base64
import json
import os
import shutil
from pathlib import Path
from typing import Any

from support import web
from support.certificates import Authority
from support.daemon import Daemon, Ports, kill

_FILLER_KEY = base64.b64encode(b"filler").decode()


class EtcdMember(Daemon):
    def __init__(self, name: str, root: Path, ports: Ports) -> None:
        super().__init__(name, root / "logs")
        self.data_dir = root / name
        self.address = ports.reserve(name)
        self.url = f"http://{self.address}"
        self.peer_url = f"http://{ports.reserve(name)}"
        self.client_urls = self.url
        self.tls_flags: list[str] = []

    def call(self, path: str, **message: str) -> dict[str, Any]:
        """Calls etcd's API in its JSON form."""
        reply = web.request(self.address, f"/v3/{path}", json.dumps(message))
        assert reply.status == 200, f"{self.name}: {path}: {reply.text}"
        return dict(json.loads(reply.body))


class Etcd:
    """Its members keep their addresses and their data from one start to the next."""

    def __init__(self, root: Path, ports: Ports, members: int) -> None:
        self.members = [EtcdMember(f"etcd-{i + 1}", root, ports) for i in range(members)]
        self.urls = ",".join(member.url for member in self.members)
        # More flags for each member, from its next start.
        self.flags: list[str] = []

    def demand_tls(self, authority: Authority, ports: Ports) -> None:
        """Moves `urls` to ports with mutual TLS. The plain ones stay, for the tests' own calls."""
        urls = [f"https://{ports.reserve(member.name)}" for member in self.members]
        self.urls = ",".join(urls)
        for member, url in zip(self.members, urls, strict=True):
            identity = authority.issue(member.name)
            # The authority's own file may be replaced.
            ca = shutil.copy(authority.cert, identity.cert.with_suffix(".ca"))
            member.client_urls += f",{url}"
            member.tls_flags = [
                f"--cert-file={identity.cert}",
                f"--key-file={identity.key}",
                f"--trusted-ca-file={ca}",
                "--client-cert-auth",
            ]

    def launch(self) -> None:
        """Starts the members that are not running, and does not wait."""
        for member in self.members:
            if not member.started:
                member.spawn(self._command(member))

    def start(self) -> None:
        """Like launch(), but returns once all of them serve."""
        self.launch()
        for member in self.members:
            self._await_health(member)

    def kill(self) -> None:
        kill(*self.members)

    def wipe(self) -> None:
        """Kills every member and destroys its data."""
        self.kill()
        for member in self.members:
            shutil.rmtree(member.data_dir)

    def leader(self) -> EtcdMember:
        for member in self.members:
            status = member.call("maintenance/status")
            if status.get("leader") == status["header"]["member_id"]:
                return member
        raise AssertionError("etcd has no leader")

    def leases(self) -> set[str]:
        return {lease["ID"] for lease in self.members[0].call("lease/leases").get("leases", [])}

    def revoke(self, lease: str) -> None:
        self.members[0].call("lease/revoke", ID=lease)

    def fill(self) -> None:
        """Overwrites one key until the quota is used up. `flags` should set a small one."""
        member = self.members[0]
        put = json.dumps({"key": _FILLER_KEY, "value": base64.b64encode(bytes(1 << 20)).decode()})

        def is_refused() -> bool:
            return "space exceeded" in web.request(member.address, "/v3/kv/put", put).text

        member.wait_until(is_refused, "is full")
        member.wait_until(lambda: member.call("maintenance/alarm").get("alarms"), "has an alarm")

    def try_to_make_room(self) -> bool:
        """Undoes fill() by the runbook's steps. False if a member could not do its part yet."""
        first = self.members[0]
        try:
            revision = first.call("kv/deleterange", key=_FILLER_KEY)["header"]["revision"]
            compaction = json.dumps({"revision": revision, "physical": True})
            # It is refused if an earlier try got this far.
            web.request(first.address, "/v3/kv/compaction", compaction)
            for member in self.members:
                member.call("maintenance/defragment")
            if any(self._size(member) > 4 << 20 for member in self.members):
                return False
            for alarm in first.call("maintenance/alarm").get("alarms", []):
                first.call("maintenance/alarm", action="DEACTIVATE", **alarm)
            return not first.call("maintenance/alarm").get("alarms")
        except (AssertionError, OSError):
            return False

    def _size(self, member: EtcdMember) -> int:
        return int(member.call("maintenance/status")["dbSize"])

    def _await_health(self, member: EtcdMember) -> None:
        member.wait_until(lambda: web.is_ok(member.address, "/health"), "is healthy")

    def _command(self, member: EtcdMember) -> list[str]:
        peers = ",".join(f"{peer.name}={peer.peer_url}" for peer in self.members)
        return [
            os.environ.get("VARVE_ETCD", "etcd"),
            f"--name={member.name}",
            f"--data-dir={member.data_dir}",
            f"--listen-client-urls={member.client_urls}",
            f"--advertise-client-urls={member.url}",
            f"--listen-peer-urls={member.peer_url}",
            f"--initial-advertise-peer-urls={member.peer_url}",
            f"--initial-cluster={peers}",
            "--logger=zap",
            "--log-level=warn",
            *member.tls_flags,
            *self.flags,
        ]
