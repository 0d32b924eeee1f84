"""The shipped HAProxy configuration, in front of replicas on ports of their own."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.service.harness import ROOT

HAPROXY = shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")

needs_haproxy = pytest.mark.skipif(HAPROXY is None, reason="HAProxy is not installed")


@contextmanager
def running_proxy(folder, replicas):
    with socket.create_server(("127.0.0.1", 0), backlog=128) as listener:
        changes = {"bind 127.0.0.1:50051": f"bind fd@{listener.fileno()}"}
        for number, replica in enumerate(replicas, 1):
            health_port = replica.metrics_url.rpartition(":")[2].removesuffix("/metrics")
            changes[f"127.0.0.1:5006{number} port 946{number}"] = f"{replica.address} port {health_port}"
        text = (ROOT / "deploy/haproxy.cfg").read_text()
        for shipped, ours in changes.items():
            assert shipped in text
            text = text.replace(shipped, ours)
        (folder / "haproxy.cfg").write_text(text)
        with subprocess.Popen([HAPROXY, "-db", "-f", folder / "haproxy.cfg"], pass_fds=[listener.fileno()]) as proxy:
            try:
                yield f"127.0.0.1:{listener.getsockname()[1]}"
            finally:
                proxy.kill()
