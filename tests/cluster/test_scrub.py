"""Damaged table files."""

from deployment import Deployment

ROWS = "".join(f"m,d={device} v={time}i {time}\n" for device in range(40) for time in range(50))


def flip(path, offset=60):
    with path.open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0xFF]))


def sealed(deployment):
    deployment.write(ROWS)
    deployment.run("flush", "--seal")
    return deployment.query("m")


def test_the_background_scrub_has_each_nodes_damage_repaired_from_its_peers(new_cluster):
    cluster = new_cluster(node_flags=["--scrub-every", "1s"])
    cluster.start()
    deployment = Deployment(cluster)
    rows = sealed(deployment)
    # Shard 0 is damaged on two nodes of three.
    victims = [(0, "s00"), (1, "s00"), (0, "s01"), (1, "s01"), (2, "s02")]
    paths = [next(cluster.nodes[i].data_dir.glob(f"root/m.{s}.*.tsfile")) for i, s in victims]
    for path in paths:
        flip(path)
    aside = sorted(path.with_suffix(".tsfile.damaged") for path in paths)
    cluster.wait_until(
        lambda: deployment.files("root/*.tsfile.damaged") == aside, "all are repaired"
    )
    cluster.settle()
    assert "no damage" in deployment.run("scrub").stdout
    cluster.kill_nodes_except(cluster.nodes[0])
    assert deployment.query("m", "--allow-stale") == rows


def test_a_query_that_meets_damage_is_answered_by_another_replica(cluster):
    deployment = Deployment(cluster)
    rows = sealed(deployment)
    for path in cluster.nodes[0].data_dir.glob("root/*.idx"):
        flip(path, 16384 + 100)
    assert deployment.query("m") == rows
    assert "m.s0" in deployment.run("scrub", status=1).stderr
    deployment.run("status", "--wait")
    assert "no damage" in deployment.run("scrub").stdout


def test_with_no_peer_the_file_is_named_and_the_rest_goes_on(server):
    deployment = Deployment(server)
    sealed(deployment)
    path = deployment.files("root/*.tsfile")[0]
    flip(path)
    assert str(path) in deployment.run("scrub", status=1).stderr
    assert str(path) in deployment.run("query", "m", status=1).stderr
    assert str(path) in deployment.run("status", "--wait", status=None).stdout
    deployment.write("m,d=1 v=1i 100")
    assert deployment.query("m", "--from", "50") == [["100", "d=1", "1"]]
    failed = [deployment.run("query", "m", "--device", f"d={d}", status=None) for d in range(40)]
    assert sum(result.status for result in failed) == 1
