"""The services of the vqverdict.v1 package, found by their descriptors."""

import pkgutil
from importlib import import_module
from typing import TypeVar

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import DecodeError, Message

import vqverdict.v1
from vqverdict_server.errors import InputError

M = TypeVar("M", bound=Message)


def services() -> list[ServiceDescriptor]:
    names = [module.name for module in pkgutil.iter_modules(vqverdict.v1.__path__) if module.name.endswith("_pb2")]
    files = [import_module(f"vqverdict.v1.{name}").DESCRIPTOR for name in names]
    return [service for file in files for service in file.services_by_name.values()]


def parse(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise InputError("bad_request", f"the message is not a valid {kind.DESCRIPTOR.name}.") from None
