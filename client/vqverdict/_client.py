"""The two clients."""

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vqverdict._calls.base import Awaiting, Blocking
from vqverdict._files import FilePath
from vqverdict._spelling import MARKS_HEADER, option
from vqverdict._transport.base import Transport
from vqverdict.errors import InputError

_CONCURRENT_CALLS = 256
"""Of an `AsyncClient`: more than a server's queue holds. A thread starts only when a call needs it."""

_METHODS = {
    "calibration": "calibrate calibration calibrations",
    "doctor": "doctor",
    "evaluation": "evaluate ratings_merge",
    "measure": "align compare measure siti",
    "ratings": "ratings_adhoc ratings_checklist ratings_labs ratings_pairs ratings_plan ratings_playlist "
    "ratings_precision ratings_report "
    "ratings_scores ratings_screen ratings_test",
    "suite": "bd_rate bitrate_curves check_options compare_logs compare_measurements group_ladder judge_measurement "
    "summarize_suite",
    "verdict": "significance significance_groups significance_many",
}
"""By their module in `_calls`."""


class _ImportedOnUse:
    """Stands for a method, so that a program loads the protos and results of only those calls that it makes."""

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def __get__(self, client: object, owner: type) -> Any:
        calls = getattr(import_module(f"vqverdict._calls.{self._module}"), f"{self._module.title()}Calls")
        return vars(calls)[self._name].__get__(client, owner)


if TYPE_CHECKING:
    from vqverdict._calls.calibration import CalibrationCalls
    from vqverdict._calls.doctor import DoctorCalls
    from vqverdict._calls.evaluation import EvaluationCalls
    from vqverdict._calls.measure import MeasureCalls
    from vqverdict._calls.ratings import RatingsCalls
    from vqverdict._calls.suite import SuiteCalls
    from vqverdict._calls.verdict import VerdictCalls

    class _Calls(MeasureCalls, VerdictCalls, CalibrationCalls, RatingsCalls, EvaluationCalls, SuiteCalls, DoctorCalls):
        pass
else:
    _Calls = type(
        "_Calls", (), {name: _ImportedOnUse(module, name) for module in _METHODS for name in _METHODS[module].split()}
    )


class _Client(_Calls):
    def __init__(
        self,
        address: str | None = None,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: FilePath | None = None,
        tls_cert: FilePath | None = None,
        tls_key: FilePath | None = None,
        allow_insecure: bool = False,
        server_paths: bool = False,
        timeout: float | None = None,
        busy_wait: float = 60,
        retry_wait: float = 60,
    ) -> None:
        """Talk to a server, or to any of several.

        Args:
            address: HOST:PORT, or several with commas between them. Default: $VQVERDICT_SERVER.
            token: The bearer token. Default: $VQVERDICT_TOKEN.
            tls: Speak TLS, and trust the public CAs. Each of the next three implies TLS.
            tls_ca: A PEM file of the CAs to trust instead.
            tls_cert: A PEM file of this client's certificate, for mutual TLS.
            tls_key: A PEM file of that certificate's key.
            allow_insecure: Send the token to another machine even without TLS.
            server_paths: The paths of clips are under the server's media root, unless a `Clip` says otherwise.
            timeout: Seconds that each call may take, with all its tries. Default: no bound.
            busy_wait: Seconds for which to keep trying a server whose queue is full.
            retry_wait: Seconds for which to keep trying while every server fails. With 0, no call is repeated.
        """
        from vqverdict._transport import channel
        from vqverdict._transport.remote import RemoteTransport
        from vqverdict._transport.retries import Patience
        from vqverdict._transport.servers import Servers

        address = os.environ.get("VQVERDICT_SERVER") if address is None else address
        if not address:
            raise InputError("bad_option", "no server is named. Give its address, or use Client.embedded().")
        metadata = channel.token_metadata(os.environ.get("VQVERDICT_TOKEN") if token is None else token)
        secure = tls or tls_ca or tls_cert or tls_key
        addresses = channel.addresses_in(address)
        distant = [each for each in addresses if not channel.is_on_this_machine(each)]
        if metadata and distant and not (secure or allow_insecure):
            raise InputError(
                "bad_option",
                f"the token would go to {distant[0]} unencrypted. "
                f"Give {option('tls')}, or {option('allow_insecure')} on a trusted network.",
            )
        credentials = channel.tls_credentials(tls_ca, tls_cert, tls_key) if secure else None
        servers = Servers(addresses, lambda each: channel.open_channel(each, credentials))
        metadata = (*metadata, (MARKS_HEADER, "1"))
        self._attach(RemoteTransport(servers, metadata, Patience(timeout, busy_wait, retry_wait), server_paths))

    @classmethod
    def embedded(cls, *, data_dir: FilePath | None = None) -> Self:
        """A client that does the work in this process. `data_dir` holds the saved calibrations."""
        from vqverdict._transport.embedded import EmbeddedTransport

        client = cls.__new__(cls)
        client._attach(EmbeddedTransport(None if data_dir is None else Path(data_dir)))
        return client

    def _attach(self, transport: Transport) -> None:
        self._transport = transport


class Client(_Client, Blocking):
    """The blocking client. Threads may share one."""

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_Client, Awaiting):
    """The methods of `Client`, as coroutines. Cancelling one stops its job. Callbacks run on the event loop."""

    def _attach(self, transport: Transport) -> None:
        from concurrent.futures import ThreadPoolExecutor

        super()._attach(transport)
        self._executor = ThreadPoolExecutor(_CONCURRENT_CALLS, thread_name_prefix="vqverdict")
        self._open_calls = set()

    async def close(self) -> None:
        """Stops the jobs that still run."""
        for call in list(self._open_calls):
            call.request()
        self._executor.shutdown(wait=False, cancel_futures=True)
        self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
