"""A real Prometheus server."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from interop.tools import located
from support import web
from support.daemon import Daemon


class Prometheus(Daemon):
    def __init__(self, directory: Path, address: str) -> None:
        super().__init__("prometheus", directory)
        self.address = address
        self.config_file = directory / "prometheus.yaml"
        self.data_dir = directory / "tsdb"

    def start(self, config: dict[str, Any], *flags: str) -> None:
        self.config_file.write_text(json.dumps(config))
        self.spawn(
            [
                located("VARVE_PROMETHEUS_DIR") / "prometheus",
                f"--config.file={self.config_file}",
                f"--storage.tsdb.path={self.data_dir}",
                f"--web.listen-address={self.address}",
                *flags,
            ]
        )
        self.wait_until(lambda: web.is_ok(self.address, "/-/ready"), "is ready")

    def ask(self, path: str, **parameters: str) -> Any:
        reply = web.request(self.address, f"/api/v1/{path}?{urlencode(parameters)}")
        assert reply.status == 200, f"{parameters}: {reply.text}"
        answer = json.loads(reply.body)
        # This is all that a failed remote read causes.
        assert "warnings" not in answer, answer["warnings"]
        return answer["data"]

    def query(self, expression: str, **parameters: str) -> list[dict[str, Any]]:
        return list(self.ask("query", query=expression, **parameters)["result"])
