"""A stand-in for Kubernetes: it starts the pods of workloads, names them, and applies policies."""

import copy
import ctypes
import itertools
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from chaos import network
from interop.chart import Object, Objects, admits, component, selects
from interop.pod import Pod
from interop.tools import ROOT, located, need
from support.daemon import kill, wait_until
from support.postgres import distribution, staged_extension

T = TypeVar("T")


class LocalKubernetes:
    """Use it from the main thread. With `zones`, pods get a zone's label, as from version 1.35."""

    def __init__(self, varve: Path, root: Path, zones: bool) -> None:
        self.objects = Objects()
        self.pods: dict[str, Pod] = {}
        self._root = root
        self._zones = zones
        self._serials = itertools.count()
        self._varve = varve
        self._network = network.Network()

    def apply(self, objects: Objects) -> None:
        """Updates Secrets, and starts and stops pods to match the counts. Replaces no pod."""
        self.objects = objects
        for pod in self.pods.values():
            pod.mount_secrets(objects)
        created = []
        for owner in objects.of("StatefulSet", "Deployment"):
            pods = self.pods_of(component(owner))
            wanted = owner["spec"]["replicas"]
            for pod in reversed(pods[wanted:]):
                self.delete(pod)
            created += [self._create_for(owner, ordinal) for ordinal in range(len(pods), wanted)]
        self._start(created)

    def replace(self, old: Pod) -> Pod:
        """One step of a rolling update. The new pod has another address."""
        owners = self.objects.of("StatefulSet", "Deployment")
        (owner,) = (owner for owner in owners if component(owner) == component(old.template))
        if owner["kind"] == "StatefulSet" and old.name in self.pods:
            self.delete(old)
        new = self._create_for(owner, int(old.name.rpartition("-")[2]))
        self._start([new])
        if owner["kind"] == "Deployment":
            self.delete(old)
        assert new.address != old.address
        return new

    def delete(self, pod: Pod) -> None:
        pod.ready = False
        self._publish()
        status = pod.stop()
        # etcd ends by raising the signal again.
        assert status == 0 or component(pod.template) == "etcd", pod.log_tail(10)
        self.forget(pod)

    def forget(self, pod: Pod) -> None:
        """Takes away a pod that has ended."""
        del self.pods[pod.name]
        self._network.remove_host(pod.name)
        self._publish()

    def run(self, kind: str, command: Sequence[str] = (), objects: Objects | None = None) -> str:
        """Runs the pod of that component to its end, which must be a success. Returns its log."""
        pod = self.launch(kind, command, objects)
        wait_until(pod.finished, f"{pod.name} has finished")
        assert pod.wait() == 0, pod.log()
        self.forget(pod)
        return pod.log()

    def launch(self, kind: str, command: Sequence[str] = (), objects: Objects | None = None) -> Pod:
        pod = self._create(f"{kind}-{next(self._serials)}", (objects or self.objects).pods()[kind])
        self._publish()
        pod.start(self.objects, command)
        return pod

    def pods_of(self, kind: str) -> list[Pod]:
        pods = [pod for pod in list(self.pods.values()) if component(pod.template) == kind]
        return sorted(pods, key=lambda pod: pod.name)

    def endpoints(self, service: Object) -> list[Pod]:
        spec = service["spec"]
        return [
            pod
            for pod in list(self.pods.values())
            if selects(spec["selector"], pod.template)
            and (pod.ready or spec.get("publishNotReadyAddresses"))
        ]

    def claim(self, name: str) -> Path:
        """A volume's directory. Like a new file system, it is not empty."""
        directory = self._root / "volumes" / name
        (directory / "lost+found").mkdir(mode=0o700, parents=True, exist_ok=True)
        return directory

    def wait_until(self, condition: Callable[[], T | None], what: str) -> T:
        """Fails as soon as a pod ends without being told to."""

        def poll() -> T | None:
            for pod in self.pods.values():
                pod.check_alive()
            return condition()

        return wait_until(poll, what)

    def close(self) -> None:
        print(*(f"--- {pod.log_file}\n{pod.log_tail(15)}" for pod in self.pods.values()), sep="\n")
        kill(*self.pods.values())
        self._network.close()

    def _create_for(self, owner: Object, ordinal: int) -> Pod:
        spec = owner["spec"]
        template = copy.deepcopy(spec["template"])
        if self._zones:
            template["metadata"]["labels"]["topology.kubernetes.io/zone"] = f"zone-{ordinal % 3}"
        if owner["kind"] == "Deployment":
            return self._create(f"{owner['metadata']['name']}-{next(self._serials)}", template)
        assert spec["podManagementPolicy"] == "Parallel", "otherwise each pod waits for the last"
        name = f"{owner['metadata']['name']}-{ordinal}"
        template["spec"]["subdomain"] = spec["serviceName"]
        template["spec"].setdefault("volumes", []).extend(
            {"name": volume, "persistentVolumeClaim": {"claimName": f"{volume}-{name}"}}
            for volume in (claim["metadata"]["name"] for claim in spec["volumeClaimTemplates"])
        )
        return self._create(name, template)

    def _create(self, name: str, template: Object) -> Pod:
        claims = {
            volume["name"]: self.claim(volume["persistentVolumeClaim"]["claimName"])
            for volume in template["spec"].get("volumes", [])
            if "persistentVolumeClaim" in volume
        }
        for volume in template["spec"].get("volumes", []):
            if "emptyDir" in volume:
                claims[volume["name"]] = self.claim(f"empty-{next(self._serials)}")
        for directory in claims.values():
            os.chown(directory, 0, template["spec"]["securityContext"]["fsGroup"])
            directory.chmod(0o2775)
        directory = self._root / f"{name}.{next(self._serials)}"
        image = self._image(template["spec"]["containers"][0]["image"])
        self.pods[name] = Pod(name, template, directory, self._network, image, claims)
        return self.pods[name]

    def _image(self, name: str) -> dict[str, Path]:
        """What the Dockerfile would put in the image of that name."""
        files = {
            "/opt/bin/varve": self._varve,
            "/opt/bin/etcd": located("VARVE_ETCD"),
            "/opt/bin/etcdctl": located("VARVE_ETCDCTL"),
        }
        if not name.startswith("varve-sql:"):
            return files
        postgres = self._root / "postgres"
        if not postgres.exists():
            for source in distribution(), staged_extension(self._varve):
                for part in "usr/lib/postgresql/15", "usr/share/postgresql/15":
                    shutil.copytree(source / part, postgres / part, dirs_exist_ok=True)
        script = ROOT / "packaging/varve-sql.sh"
        return {**files, "/opt/postgres": postgres, "/opt/bin/varve-sql": script}

    def _start(self, pods: Sequence[Pod]) -> None:
        self._publish()
        for pod in pods:
            pod.start(self.objects)
        for pod in pods:
            self._await_probes(pod)
            pod.ready = True
            self._publish()

    def _await_probes(self, pod: Pod) -> None:
        self.wait_until(lambda: pod.passes("startupProbe"), f"{pod.name} has started")

        def ready() -> bool:
            assert pod.passes("livenessProbe"), f"{pod.name} would be restarted"
            return pod.passes("readinessProbe")

        self.wait_until(ready, f"{pod.name} is ready")

    def _publish(self) -> None:
        """Brings names and policies up to date. A Service has its endpoints' addresses."""
        records = []
        for service in self.objects.of("Service"):
            domain = "{name}.{namespace}.svc.cluster.local".format(**service["metadata"])
            for pod in self.endpoints(service):
                records.append((pod.address, domain))
                if pod.spec.get("subdomain") == service["metadata"]["name"]:
                    records.append((pod.address, f"{pod.name}.{domain}"))
        for pod in self.pods.values():
            pod.set_hosts(records)
        rules = "".join(
            f"ip saddr {source.address} ip daddr {target.address} tcp dport {port} drop\n"
            for source, target in itertools.permutations(self.pods.values(), 2)
            for port in (port["containerPort"] for port in target.container.get("ports", []))
            if not admits(self.objects, source.template, target.template, port)
        )
        script = f"""table bridge policies
            delete table bridge policies
            table bridge policies {{
                chain forward {{
                    type filter hook forward priority 0
                    {rules}
                }}
            }}\n"""
        subprocess.run(["/usr/sbin/nft", "--file", "-"], input=script, text=True, check=True)


@contextmanager
def local_kubernetes(varve: Path, root: Path, zones: bool = False) -> Iterator[LocalKubernetes]:
    """Meanwhile this thread, and those that it starts, are in a network that has no way out."""
    need(network.obstacle())
    with open("/proc/self/ns/net") as home:
        kubernetes = LocalKubernetes(varve, root, zones)
        try:
            yield kubernetes
        finally:
            kubernetes.close()
            if ctypes.CDLL(None, use_errno=True).setns(home.fileno(), network.CLONE_NEWNET) != 0:
                raise OSError(ctypes.get_errno(), "cannot return to the first network namespace")
