"""The runbook's commands, run as they are printed."""

import os
import re
import shutil
from pathlib import Path

from support.command import run

RUNBOOK = Path(__file__).resolve().parents[2] / "docs/runbook.md"


def test_a_full_etcd_takes_writes_again_after_the_steps_for_making_room(new_cluster):
    cluster = new_cluster(etcd_members=3, nodes=1, coordinator_flags=["--replicas", "1"])
    cluster.etcd.flags.append(f"--quota-backend-bytes={8 << 20}")
    cluster.start()
    cluster.etcd.fill()
    assert cluster.coordinator.run("table", "create", "m", "--retry-for=1ns", status=1).stderr

    (steps,) = re.findall(r"```sh\n(.*?)```", RUNBOOK.read_text().split("## Making room")[1], re.S)
    etcdctl = Path(os.environ.get("VARVE_ETCDCTL") or shutil.which("etcdctl"))
    env = {
        "PATH": f"{etcdctl.parent}:{os.environ['PATH']}",
        "ETCDCTL_ENDPOINTS": cluster.etcd.members[0].url,
    }
    run(Path("sh"), "-ec", steps, env=env)
    cluster.wait_until(lambda: cluster.coordinator.post("m v=1 1").status == 204, "a table is made")
    cluster.settle()
