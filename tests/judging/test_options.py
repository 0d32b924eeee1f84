"""An option that is declared in one place reaches the next."""

import dataclasses

import click
import pytest

from tests.support.processes import vqverdict
from vqverdict import Client, Clip, _options
from vqverdict._transport.base import Transport
from vqverdict.cli.options import clips as clip_options
from vqverdict.cli.root import root
from vqverdict.errors import InputError
from vqverdict.v1 import suite_pb2
from vqverdict_server.rpc import HANDLERS
from vqverdict_server.service import api

CALLBACKS = {"on_progress", "on_frame_scores", "on_window"}
SAMPLES = {
    **dict.fromkeys(["allow_damaged", "no_film_grain", "nvdec", "stretch", "align", "follow", "by_time"], True),
    **dict.fromkeys(["frames", "threads", "max_offset", "subsample", "window", "fps", "stream", "skip"], 3),
    **dict.fromkeys(["backend", "scaler", "vmaf_engine", "name", "pixel_format"], "other"),
    "shortest": True,
    "on_server": True,
    "range": "full",
    "transfer": "pq",
    "matrix": "bt601",
    "chroma_location": "topleft",
    "max_shift": (1, 2, 3),
    "block": (1, 2, 3),
    "region": (1, 2, 3, 4),
    "crop": (1, 2, 3, 4),
    "frame_range": (1, 2),
    "score_size": (1, 2),
    "size": (1, 2),
    "metrics": ["psnr"],
    "vmaf_model": {"mine": __file__},
    "floor": {"vmaf": 1},
    "accept": ["colour"],
}


class SentError(Exception):
    pass


class Catcher(Transport):
    def opens_path(self, on_server):
        return bool(on_server)

    def ask(self, request, cancellation):
        return suite_pb2.CheckJobResponse(version="any")

    def analyze(self, job, files, on_event, cancellation):
        raise SentError(job)


def job_of(method, *clips, **options):
    client = Client.__new__(Client)
    client._attach(Catcher())
    with pytest.raises(SentError) as sent:
        getattr(client, method)(*clips, **options)
    return sent.value.args[0]


@pytest.mark.parametrize(
    ("method", "clips", "known", "always"),
    [
        ("measure", 2, _options.MeasureAndGateOptions, {"align": True}),
        ("compare", 3, _options.MeasureAndGateOptions, {"align": True}),
        ("align", 2, _options.SearchOptions, {}),
        ("siti", 1, _options.JobOptions, {}),
    ],
)
def test_every_keyword_changes_the_job(method, clips, known, always):
    for key in known.__annotations__.keys() - CALLBACKS:
        without = {name: value for name, value in always.items() if name != key}
        given = without | {key: SAMPLES[key]}
        assert job_of(method, *[__file__] * clips, **given) != job_of(method, *[__file__] * clips, **without), key


def test_every_option_of_a_clip_changes_the_job():
    for field in dataclasses.fields(Clip)[1:]:
        assert job_of("siti", Clip(__file__, **{field.name: SAMPLES[field.name]})) != job_of("siti", __file__), (
            field.name
        )


def test_every_field_of_a_job_can_be_set_through_the_sdk():
    keys = _options.MeasureAndGateOptions.__annotations__.keys() - CALLBACKS
    clip = Clip(__file__, **{field.name: SAMPLES[field.name] for field in dataclasses.fields(Clip)[1:]})
    job = job_of("measure", clip, clip, **{key: SAMPLES[key] for key in keys})
    unset = {
        f"{message.DESCRIPTOR.name}.{field.name}"
        for message in (job, job.measure, job.measure.align, job.clips[0])
        for field in set(message.DESCRIPTOR.fields) - {field for field, _ in message.ListFields()}
    }
    assert unset == {"Job.compare", "Job.siti", "Job.align", "Clip.size", "Clip.sha256"}  # the upload sets these two


@pytest.mark.parametrize("command", ["measure", "compare"])
def test_the_command_has_a_flag_for_every_keyword(command):
    flags = {parameter.name for parameter in root.get_command(click.Context(root), command).params}
    of_clips = {field.name for field in dataclasses.fields(Clip)} - {"file", "name", "on_server"}
    assert _options.MeasureAndGateOptions.__annotations__.keys() - CALLBACKS <= flags
    assert of_clips == clip_options._PER_CLIP.keys()


def test_an_error_names_an_option_as_its_caller_spells_it(client, source, server):
    with pytest.raises(InputError, match=r"^max_offset must be from 0 to 60"):
        client.align(source, source, max_offset=61)
    for where in ([], ["--server", server]):
        done = vqverdict("align", "--ref", source, source, "--max-offset", 61, *where, code=2)
        assert done.stderr.startswith("error: --max-offset must be from 0 to 60")


def test_an_error_names_its_clip_by_its_place_in_the_call(client, source, encodes, tmp_path):
    (tmp_path / "--align.mp4").write_text("no video")
    stored = client.measure(source, encodes[18], metrics=["psnr"])
    for baseline in (encodes[18], stored):
        for name in ("--align.mp4", "missing.mp4"):
            with pytest.raises(InputError, match=name) as raised:
                client.compare(source, baseline, tmp_path / name, metrics=["psnr"])
            assert raised.value.clip == 2


def test_every_unary_rpc_has_a_handler():
    unary = [method for service in api.services() for method in service.methods if not method.client_streaming]
    assert {method.input_type.name for method in unary} == HANDLERS.keys()
    assert all(callable(handler.function) for handler in HANDLERS.values())
