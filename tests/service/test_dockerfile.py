"""The Dockerfile, as far as it can be tried without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.service.harness import ROOT, watched_server
from tests.support.processes import vqverdict

TOOLS = Path(sysconfig.get_path("scripts"))


def instructions(stage, keyword):
    """Those of a stage, and of the stages that it is built on."""
    found = re.search(rf"^FROM (\S+) AS {stage}\n(.*?)(?=^FROM |\Z)", (ROOT / "Dockerfile").read_text(), re.M | re.S)
    own = re.findall(rf"^{keyword} (.*)", found[2], re.M)
    return own if ":" in found[1] else instructions(found[1], keyword) + own


def test_hadolint_finds_nothing():
    done = subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


@pytest.mark.parametrize("target", ["cpu", "cuda"])
def test_a_target_is_not_root_and_has_a_health_check(target):
    assert int(instructions(target, "USER")[-1]) > 0
    assert instructions(target, "HEALTHCHECK")


def test_the_install_and_health_commands_work_in_a_clean_environment(tmp_path, source, encodes):
    context, venv, cache = tmp_path / "src", tmp_path / "venv", tmp_path / "cache"
    context.mkdir()
    for name in {name for line in instructions("install-cpu", "COPY") for name in line.split()[:-1]}:
        assert f"!{name}\n" in (ROOT / ".dockerignore").read_text()
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, context / name)
    install = instructions("install-cpu", "RUN")[-1].replace("/opt/vqverdict", str(venv))
    building = {"PATH": f"{TOOLS}:{os.defpath}", "UV_PYTHON": os.path.realpath(sys.executable)}
    subprocess.run(install, shell=True, check=True, cwd=context, env=os.environ | building)
    shutil.rmtree(context)

    image = {"PATH": f"{venv / 'bin'}:{os.defpath}", "VQVERDICT_CACHE_DIR": str(cache), "PYTHONPATH": ""}
    subprocess.run(instructions("cpu", "RUN")[-1], shell=True, check=True, cwd=tmp_path, env=os.environ | image)
    compiled = sorted(cache.rglob("*"))
    assert compiled

    program, *arguments = json.loads(instructions("cpu", "ENTRYPOINT")[-1])
    health_address = arguments[arguments.index("--metrics-listen") + 1]
    on_loopback = ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"]
    options = [argument.replace("0.0.0.0", "127.0.0.1") for argument in arguments[1:]] + on_loopback
    with watched_server(tmp_path / "server", *options, command=[program], env=image, cwd=tmp_path) as server:
        address = server.metrics_url.split("/")[2]
        probe = json.loads(instructions("cpu", "HEALTHCHECK")[-1].partition("CMD ")[2].replace(health_address, address))
        assert subprocess.run(probe, env=image).returncode == 0
        job = ("measure", "--ref", source, encodes[42], "--metrics", "psnr,ssim,ms_ssim,siti,vmaf", "--align")
        vqverdict(*job, "--server", server.address, "--backend", "cpu")
    assert sorted(cache.rglob("*")) == compiled, "a kernel was not compiled ahead"
    assert subprocess.run(probe, env=image, capture_output=True).returncode == 1
