"""Python in a process of its own, for whatever depends on start-up or may crash."""

import os
import subprocess
import sys
import textwrap


def run_python(code, *, check=True, **environment):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 or not check, done.stderr
    return done
