"""From keyword arguments to the rules by which scores are judged."""

import re
from collections.abc import Mapping
from typing import Any

from google.protobuf.message import Message

from vqverdict._calls.base import enum_value, given_number, names
from vqverdict._options import GateOptions
from vqverdict._spelling import option
from vqverdict.errors import InputError, ServerError
from vqverdict.v1 import common_pb2

_FLOOR = re.compile(r"\s*([^\s>=]+)\s*>?=\s*([-+]?\d*\.?\d+)\s*", re.ASCII)


def _floor(name: str, lowest: float) -> dict[str, Any]:
    score, _, pool = name.lower().partition(".")
    return {"score": score, "pool": pool, "lowest": given_number(lowest, f"the floor of {name}")}


def _written_floor(text: str) -> dict[str, Any]:
    if match := _FLOOR.fullmatch(text):
        return _floor(match[1], float(match[2]))
    raise InputError("bad_option", f"{option('floor')} takes the form vmaf=90 or vmaf.p1=75, not {text!r}.")


def scope_value(scope: str | None) -> "common_pb2.Scope.ValueType":
    return common_pb2.Scope.ValueType(enum_value(common_pb2.Scope, scope, "scope"))


def fail_on_value(fail_on: str | None) -> "common_pb2.FailOn.ValueType":
    return common_pb2.FailOn.ValueType(enum_value(common_pb2.FailOn, fail_on, "fail_on"))


def gate_rule(options: GateOptions, fail_on: str | None = None) -> dict[str, Any]:
    given = options.get("floor")
    if isinstance(given, Mapping):
        floors = [_floor(name, lowest) for name, lowest in given.items()]
    else:
        floors = [_written_floor(text) for text in names(given)]
    return {
        "fail_on": fail_on_value(fail_on),
        "floors": floors,
        "accept": [code.strip() for codes in names(options.get("accept")) for code in codes.split(",")],
    }


def choice_fields(decide_by: str | None, scope: str | None, calibration: str | None) -> dict[str, Any]:
    """Of a CompareTask or a LadderRule."""
    return {"decide_by": decide_by, "scope": scope_value(scope), "calibration": calibration}


def require_conclusion(result: Message, field: str, *, asked: object) -> None:
    """A server of version 0.1.0 passes over a rule that it does not know, and its silence must not pass a gate."""
    if asked and not result.HasField(field):
        raise ServerError(
            "version_differs", f"the server is too old for these options: it gives no {field}. Upgrade it."
        )
