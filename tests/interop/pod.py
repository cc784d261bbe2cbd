"""Runs a pod's container as a local process, as nearly as can be as a kubelet would.

It has its own address, host name, user and read-only root, which holds this machine's /usr, the
programs of the image and the pod's volumes. Limits on resources and seccomp are not applied.
"""

import itertools
import os
import re
import shlex
import socket
import ssl
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from chaos.network import Network
from interop.chart import Object, Objects
from support.command import Result, run
from support.daemon import PATIENCE_SECONDS, Daemon
from support.server import Response

_PATH = "/opt/bin:/opt/postgres/usr/lib/postgresql/15/bin:/usr/bin"
_MEBIBYTES = {"Mi": 1, "Gi": 1024}


def expand(text: str, variables: Mapping[str, str]) -> str:
    """Kubernetes's own: $$ is $, and $(NAME) stays as it is unless NAME is set."""

    def replace(match: re.Match[str]) -> str:
        return "$" if match[0] == "$$" else variables.get(match[1], match[0])

    return re.sub(r"\$\$|\$\(([^)]*)\)", replace, text)


class Pod(Daemon):
    """`image` gives the source of each path that the image adds to this machine's /usr.

    `claims` gives the directory of each volume that is not a Secret's.
    """

    def __init__(
        self,
        name: str,
        template: Object,
        directory: Path,
        network: Network,
        image: Mapping[str, Path],
        claims: Mapping[str, Path],
    ) -> None:
        super().__init__(name, directory.parent / "logs")
        self.template = template
        self.spec = template["spec"]
        (self.container,) = self.spec["containers"]
        self.address = network.reserve(name).partition(":")[0]
        self.ready = False
        self._root = directory
        self._secret_versions = itertools.count()
        self._variables: dict[str, str] = {}
        self._mounts = {m["name"]: m["mountPath"] for m in self.container.get("volumeMounts", [])}
        binds = {**image, **{self._mounts[volume]: path for volume, path in claims.items()}}
        self._entrance = [*network.entrance(name), *self._make_root(binds)]

    def start(self, objects: Objects, command: Sequence[str] = ()) -> None:
        """With the container's command, unless another is given."""
        self.mount_secrets(objects)
        for entry in self.container.get("env", []):
            if (value := self._value_of(entry, objects)) is not None:
                self._variables[entry["name"]] = value
        for container in self.spec.get("initContainers", []):
            self.exec(*container["command"])
        words = [*self.container["command"], *self.container.get("args", [])]
        self.spawn(self._enter(command or [expand(word, self._variables) for word in words]))

    def exec(self, *command: str, stdin: str = "", status: int | None = 0) -> Result:
        program, *arguments = self._enter(command)
        return run(Path(program), *arguments, stdin=stdin, status=status)

    def stop(self) -> int:
        """Runs its preStop hook, sends SIGTERM and returns its exit status."""
        if hook := self.container.get("lifecycle", {}).get("preStop"):
            self.exec(*hook["exec"]["command"])
        return self.terminate()

    def finished(self) -> bool:
        return self._process().poll() is not None

    def port(self, name: str) -> int:
        (port,) = (port for port in self.container["ports"] if port["name"] == name)
        return int(port["containerPort"])

    def passes(self, kind: str) -> bool:
        """Runs that probe once. One that the container lacks passes."""
        probe = self.container.get(kind)
        if probe is None:
            return True
        if "exec" in probe:
            return self.exec(*probe["exec"]["command"], status=None).status == 0
        get = probe["httpGet"]
        # A kubelet checks no certificate, and has none.
        tls = ssl._create_unverified_context() if get["scheme"] == "HTTPS" else None
        try:
            return self.request(get["port"], get["path"], tls).status == 200
        except OSError:
            return False

    def connect(self, port: str, tls: ssl.SSLContext | None, host: str = "") -> socket.socket:
        plain = socket.create_connection((self.address, self.port(port)), PATIENCE_SECONDS)
        return tls.wrap_socket(plain, server_hostname=host or None) if tls else plain

    def request(
        self,
        port: str,
        path: str,
        tls: ssl.SSLContext | None,
        host: str = "",
        body: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """A GET, or a POST if there is a body. Raises OSError if there is no whole reply."""
        connection = HTTPConnection(host or self.address)
        connection.sock = self.connect(port, tls, host)
        try:
            connection.request("GET" if body is None else "POST", path, body, dict(headers or {}))
            reply = connection.getresponse()
            return Response(
                reply.status, {k.lower(): v for k, v in reply.getheaders()}, reply.read()
            )
        except HTTPException as error:
            raise ConnectionError(repr(error)) from error
        finally:
            connection.close()

    def set_hosts(self, records: Sequence[tuple[str, str]]) -> None:
        """Gives it these pairs of address and name in place of DNS."""
        aliases = {n: a["ip"] for a in self.spec.get("hostAliases", []) for n in a["hostnames"]}
        lines = [f"{address} {name}\n" for name, address in aliases.items()]
        lines += [f"{address} {name}\n" for address, name in records if name not in aliases]
        scratch = self._root / "etc/hosts.new"
        scratch.write_text("".join(["127.0.0.1 localhost\n", *lines]))
        scratch.replace(self._root / "etc/hosts")

    def mount_secrets(self, objects: Objects) -> None:
        """Each file is a link through `..data`, and that link is switched to a new directory."""
        for volume in self.spec.get("volumes", []):
            if not (source := volume.get("secret")):
                continue
            files = objects.secret(source["secretName"])
            if "items" in source:
                files = {item["path"]: files[item["key"]] for item in source["items"]}
            directory = self._inside(self._mounts[volume["name"]])
            version = directory / f"..{next(self._secret_versions)}"
            version.mkdir(parents=True)
            for name, text in files.items():
                (version / name).write_text(text)
                (version / name).chmod(source["defaultMode"])
                os.chown(version / name, 0, self.spec["securityContext"]["fsGroup"])
                if not (directory / name).is_symlink():
                    (directory / name).symlink_to(f"..data/{name}")
            (directory / "..new").symlink_to(version.name)
            (directory / "..new").replace(directory / "..data")

    def _inside(self, path: str) -> Path:
        return self._root / path.lstrip("/")

    def _make_root(self, binds: Mapping[str, Path]) -> list[str]:
        """Returns the words that run a command there. Its mounts are seen by nobody else."""
        root = shlex.quote(str(self._root))
        self._inside("/etc").mkdir(parents=True)
        self._inside("/etc/nsswitch.conf").write_text("hosts: files\n")
        self._inside("/etc/resolv.conf").write_text("nameserver 127.0.0.1\n")
        for name in "bin", "sbin", "lib", "lib64":
            self._inside(name).symlink_to(f"usr/{name}")
        steps = [f"hostname {self.name}", f"mount --bind {root} {root}"]
        shared = {path: Path(path) for path in ("/usr", "/dev", "/proc", "/sys")}
        for path, source in {**shared, **binds}.items():
            target = self._inside(path)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.mkdir() if source.is_dir() else target.touch()
            steps.append(shlex.join(["mount", "--rbind", str(source), str(target)]))
        if self.container["securityContext"]["readOnlyRootFilesystem"]:
            steps.append(f"mount -o remount,bind,ro {root}")
        steps.append(f'exec /usr/sbin/chroot {root} "$@"')
        return ["unshare", "--mount", "--uts", "sh", "-ec", "; ".join(steps), "sh"]

    def _enter(self, command: Sequence[str]) -> list[str]:
        user = self.spec["securityContext"]
        return [
            *self._entrance,
            *("/usr/bin/setpriv", f"--reuid={user['runAsUser']}", f"--regid={user['runAsGroup']}"),
            *(f"--groups={user['fsGroup']}", "--no-new-privs", "--bounding-set=-all"),
            *("--pdeathsig=KILL", "/usr/bin/env", "-i", f"PATH={_PATH}"),
            *(f"{name}={value}" for name, value in self._variables.items()),
            *command,
        ]

    def _value_of(self, entry: Object, objects: Objects) -> str | None:
        match entry.get("valueFrom"):
            case None:
                return expand(entry["value"], self._variables)
            case {"fieldRef": {"fieldPath": "metadata.name"}}:
                return self.name
            case {"fieldRef": {"fieldPath": "spec.nodeName"}}:
                return f"host-of-{self.name}"
            case {"fieldRef": {"fieldPath": path}} if path.startswith("metadata.labels['"):
                return str(self.template["metadata"]["labels"].get(path.split("'")[1], ""))
            case {"resourceFieldRef": {"resource": "limits.memory", "divisor": "1Mi"}}:
                limit = self.container["resources"]["limits"]["memory"]
                return str(int(limit[:-2]) * _MEBIBYTES[limit[-2:]])
            case {"configMapKeyRef": {"name": name, "key": key, "optional": True}}:
                if name not in objects.of("ConfigMap").names():
                    return None
                return str(objects.named("ConfigMap", name)["data"][key])
        raise AssertionError(f"this stand-in for a kubelet cannot supply {entry}")
