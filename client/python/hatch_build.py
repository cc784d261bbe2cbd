"""Compiles the repository's varve.proto into the descriptor that the package loads."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROTO = "varve/v1/varve.proto"
DESCRIPTOR = "src/varve/api.binpb"


class CompileProto(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        protos = root.parent.parent / "protos"
        self._scratch = tempfile.TemporaryDirectory()
        if (root / "PKG-INFO").exists():
            return  # A source distribution holds the descriptor already.
        if not (protos / PROTO).exists():
            raise FileNotFoundError(f"{protos / PROTO} is missing; build from a whole checkout")
        editable = version == "editable"
        output = root / DESCRIPTOR if editable else Path(self._scratch.name) / "api.binpb"
        protoc = [sys.executable, "-m", "grpc_tools.protoc"]
        subprocess.run([*protoc, f"-I{protos}", f"-o{output}", PROTO], check=True)
        if not editable:
            build_data["force_include"][str(output)] = DESCRIPTOR

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
