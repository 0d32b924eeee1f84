"""The real command and the real server, as processes."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass

COMMAND = [sys.executable, "-m", "vqverdict"]


def vqverdict(*arguments, code=0, env=None, **options):
    """Run the command, check its exit code, and return the finished process."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == code, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    assert "Traceback" not in done.stderr, done.stderr
    return done


def _refuse(constant):
    raise AssertionError(f"{constant} is not valid JSON")


def vqverdict_json(*arguments, **options):
    return json.loads(vqverdict(*arguments, "--json", **options).stdout, parse_constant=_refuse)


@dataclass
class RunningServer:
    process: subprocess.Popen
    address: str
    metrics_url: str | None


@contextmanager
def running_server(*arguments, env=None, command=COMMAND, **options):
    """`options` are those of Popen."""
    command = [*command, "serve", "--listen", "127.0.0.1:0", *map(str, arguments)]
    environment = os.environ | (env or {})
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, **options) as process:
        try:
            line = process.stdout.readline()
            listening = re.search(r"127\.0\.0\.1:\d+", line)
            assert listening, f"the server did not start: {line!r}"
            metrics = re.search(r"http://\S+", line)
            yield RunningServer(process, listening.group(), metrics and metrics.group())
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
