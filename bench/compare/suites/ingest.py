"""The usual load: cpu-only, by line protocol into every store, and through the SDK."""

from bench.compare.measure import charged_load
from bench.compare.run import CLUSTER, QUESTDB, VARVE, Run
from bench.compare.stores.store import Store
from bench.compare.tool import Figures

VARVE_SDK = f"{VARVE}, SDK"
REPLICATED = f"{CLUSTER}, SDK, 3 replicas"
QUESTDB_NO_SPINNING = f"{QUESTDB}, no spinning"
QUESTDB_TCP = f"{QUESTDB}, TCP, no spinning"


def run(bench: Run) -> None:
    def measure(store: Store, figures: Figures) -> None:
        with store.running():
            figures |= charged_load(store, bench.sizes.fleet(), bench.sizes)

    bench.case(VARVE, bench.varve(), measure)
    bench.case(VARVE_SDK, bench.varve(sdk=True), measure)
    bench.case(REPLICATED, bench.cluster(), measure, keep=True)
    for peer in bench.peers():
        bench.case(peer.name, peer, measure, keep=True)
    bench.case(QUESTDB_NO_SPINNING, bench.questdb(spin=False), measure)
    bench.case(QUESTDB_TCP, bench.questdb(tcp=True, spin=False), measure)
