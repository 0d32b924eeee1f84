import asyncio
import dataclasses
import inspect
import pickle
import pkgutil
import subprocess
import sys
import threading
from importlib import import_module

import pytest

from vqverdict import AsyncClient, Client, _calls
from vqverdict._calls.base import operation
from vqverdict.errors import InputError, UnavailableError


def public(kind):
    return {name: getattr(kind, name) for name in dir(kind) if not name.startswith("_") and name != "embedded"}


def test_both_clients_have_the_same_methods():
    blocking, awaiting = public(Client), public(AsyncClient)
    assert set(blocking) == set(awaiting) >= {"measure", "compare", "siti", "align", "significance", "calibrate"}
    for name, method in awaiting.items():
        assert inspect.iscoroutinefunction(method), name
        assert inspect.signature(method) == inspect.signature(blocking[name]), name


def test_every_call_is_a_method():
    modules = [import_module(f"{_calls.__name__}.{each.name}") for each in pkgutil.iter_modules(_calls.__path__)]
    classes = [value for module in modules for name, value in vars(module).items() if name.endswith("Calls")]
    written = {name for each in classes for name, value in vars(each).items() if isinstance(value, operation)}
    assert set(public(Client)) == written | {"close"}, "_METHODS in _client.py must list every call"


@pytest.mark.parametrize("kind", ["embedded", "remote"])
def test_the_async_client_gives_the_same_results_and_errors(kind, server, embedded, source, encodes):
    threads = set()

    async def run():
        async with AsyncClient.embedded() if kind == "embedded" else AsyncClient(server) as client:
            with pytest.raises(InputError, match="no metric"):
                await client.measure(source, source, metrics=["nope"])
            return await asyncio.gather(
                client.compare(
                    source, encodes[18], encodes[42], on_progress=lambda _: threads.add(threading.get_ident())
                ),
                client.significance("vmaf", 90, 70),
            )

    assert asyncio.run(run()) == [
        embedded.compare(source, encodes[18], encodes[42]),
        embedded.significance("vmaf", 90, 70),
    ]
    assert threads == {threading.get_ident()}


def test_cancelling_an_embedded_call_stops_its_job(source):
    stages = []

    async def run():
        async with AsyncClient.embedded() as client:
            started = asyncio.Event()

            def on_progress(progress):
                stages.append(progress.stage)
                started.set()

            call = asyncio.create_task(client.measure(source, [source] * 8, align=True, on_progress=on_progress))
            await started.wait()
            call.cancel()
            with pytest.raises(asyncio.CancelledError):
                await call
        while any(thread.name.startswith("vqverdict_") for thread in threading.enumerate()):
            await asyncio.sleep(0.02)

    asyncio.run(run())
    assert "measuring" not in stages


def test_results_are_frozen_picklable_and_short_to_print(embedded, source, encodes):
    result = embedded.compare(source, baseline=encodes[18], candidate=encodes[42], metrics=["psnr"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "better"
    assert pickle.loads(pickle.dumps(result)) == result
    assert "verdict='worse'" in repr(result)
    assert "per_frame" not in repr(result.measurement)


def test_a_remote_client_loads_nothing_heavy(server, source):
    script = f"""
import sys, vqverdict
vqverdict.Client({server!r}).siti({str(source)!r})
print(*{{"av", "click", "numpy", "rich", "vqverdict_server"}} & set(sys.modules), end="")
print(*[name for name in sys.modules if "ratings" in name or "evaluation" in name])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_missing_number_is_not_taken_for_0(embedded, source):
    points = [("a", 100 * rung, 20.0 * rung) for rung in range(1, 5)]
    for call in (
        lambda: embedded.measure(source, source, floor={"vmaf": None}),
        lambda: embedded.significance("vmaf", None, 40),
        lambda: embedded.significance("vmaf", 40, None),
        lambda: embedded.summarize_suite("vmaf", [("a", None, 40), ("b", 80, 80)]),
        lambda: embedded.bd_rate(points, [("a", 100, None), *points[1:]]),
    ):
        with pytest.raises(InputError, match="is None"):
            call()


def test_a_callback_that_is_a_coroutine_has_run_when_the_call_returns(source):
    seen = []

    async def note(window):
        await asyncio.sleep(0.2)
        seen.append(window.first_frame)

    async def measure():
        async with AsyncClient.embedded() as client:
            await client.measure(source, source, metrics=["psnr"], window=0.8, on_window=note)
            return list(seen)

    assert asyncio.run(measure()) == [0, 20]


@pytest.mark.parametrize("kind", ["embedded", "remote"])
def test_closing_an_async_client_stops_its_job(kind, server, source):
    """The clip is a pipe that stays open and silent, so only a stop can end the job."""

    async def run(pipe):
        started = asyncio.Event()
        async with AsyncClient.embedded() if kind == "embedded" else AsyncClient(server) as client:
            call = asyncio.create_task(client.siti(pipe, on_progress=lambda _: started.set()))
            await started.wait()
        with pytest.raises(UnavailableError) as stopped:
            await asyncio.wait_for(call, 60)
        return stopped.value.reason

    with subprocess.Popen(["cat", source, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as feeder:
        assert asyncio.run(run(feeder.stdout)) == "cancelled"


def test_a_callback_for_windows_needs_windows(embedded, source):
    stored = embedded.measure(source, source, metrics=["psnr"])
    for call in (
        lambda: embedded.measure(source, source, on_window=print),
        lambda: embedded.compare(source, source, source, on_window=print),
        lambda: embedded.compare(source, stored, source, metrics=["psnr"], on_window=print),
    ):
        with pytest.raises(InputError, match="on_window has no effect without window"):
            call()
