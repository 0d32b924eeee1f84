"""Generate `client/vqverdict/v1` from `proto/`, or check that it is current."""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path("vqverdict/v1")


def generate(protos: list[Path], into: Path) -> None:
    plugins = {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    outputs = [f"--python_out={into}", f"--grpc_python_out={into}", f"--mypy_out=quiet:{into}"]
    command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *outputs, *map(str, protos)]
    subprocess.run(command, check=True, env=os.environ | plugins)


def generated_files(root: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (root / PACKAGE).glob("*_pb2*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the committed code is stale")
    parser.add_argument("names", nargs="*", default=["*"], help="the protos to generate, such as `verdict`")
    arguments = parser.parse_args()
    protos = sorted(p for name in arguments.names for p in (ROOT / "proto" / PACKAGE).glob(f"{name}.proto"))
    if not arguments.check:
        generate(protos, ROOT / "client")
        return
    with tempfile.TemporaryDirectory() as scratch:
        generate(protos, Path(scratch))
        fresh, committed = generated_files(Path(scratch)), generated_files(ROOT / "client")
    if stale := sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name)):
        sys.exit(f"stale generated code: {', '.join(stale)}. Run scripts/generate_protos.py.")


if __name__ == "__main__":
    main()
