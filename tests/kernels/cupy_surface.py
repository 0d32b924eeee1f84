"""Run as a script: prints, as JSON, what the importable `cupy` has under each dotted name on standard input."""

import functools
import inspect
import json
import re
import sys

import cupy


def parameters(function):
    """Their names. Cython keeps most signatures only as a line of the docstring, with C types."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        declared = re.match(r"[\w.]+\((.*)\)", function.__doc__).group(1)
        names = re.findall(r"(\w+)(?:=[^,]*)?(?:,|$)", declared)
    return [name for name in names if name != "self"]


def describe(name):
    found = functools.reduce(getattr, name.split("."), cupy)
    if isinstance(found, int):
        return found
    if inspect.isclass(found) and issubclass(found, Exception):
        return [base.__name__ for base in found.__mro__]
    if name.endswith("__call__") and "(self, grid" in (found.__doc__ or ""):
        return re.findall(r"\w+", found.__doc__.split("(self,")[1].split(")")[0])
    return parameters(found) if callable(found) else "attribute"


json.dump({name: describe(name) for name in json.load(sys.stdin)}, sys.stdout)
