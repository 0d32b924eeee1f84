"""VMAF inside a job: which frames it sees, when its scores come, and what it leaves behind."""

import gc
import locale
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.clips import lumas_of, scene, write
from tests.support.ffmpeg import libvmaf_series
from tests.support.vmaf import PRINTED, VERSION_0, assert_near_libvmaf
from vqverdict.errors import InputError, VqverdictError
from vqverdict_server.measuring import reporter
from vqverdict_server.metrics import libvmaf, libvmaf_run, vmaf_features

ENGINES = pytest.mark.parametrize("engine", ["kernels", "libvmaf"])
SIZE = (96, 64)


@pytest.fixture(scope="module")
def pictures():
    """Every third picture is skipped, so that motion differs from frame to frame."""
    return [luma for t, luma in enumerate(scene(45, SIZE)) if t % 3]


@pytest.fixture(scope="module")
def clips(tmp_path_factory, pictures):
    folder = tmp_path_factory.mktemp("vmaf")
    return write(folder / "source.y4m", pictures), write(folder / "encode.mp4", pictures, crf=36)


@pytest.fixture
def short_contexts(monkeypatch):
    monkeypatch.setattr(libvmaf_run, "_SCORES_IN_A_CONTEXT", 2)
    monkeypatch.setattr(vmaf_features, "_SCORES_IN_A_CONTEXT", 3)


def peer_on(folder, references, renditions):
    pair = write(folder / "peer-reference.y4m", references), write(folder / "peer-rendition.y4m", renditions)
    return libvmaf_series(*pair, {"vmaf": VERSION_0["vmaf"]})["vmaf"]


@ENGINES
@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("case", ["late", "dropped", "held", "short"])
def test_motion_is_taken_between_the_frames_that_are_paired(
    embedded, tmp_path, pictures, clips, short_contexts, engine, step, case
):
    source, encode = clips
    coded, everything = lumas_of(encode), range(len(pictures))
    kept, options = {
        "late": (everything[4:], {"align": True, "max_shift": (0, 0, 6)}),
        "dropped": ([t for t in everything if t not in (7, 8, 16)], {"follow": True}),
        "held": (everything[::2], {"by_time": True}),
        "short": (everything[:19], {"shortest": True}),
    }[case]
    clip = write(tmp_path / "clip.y4m", [coded[t] for t in kept], rate=12.5 if case == "held" else 25)
    shown = {t: coded[t // 2 * 2] for t in everything} if case == "held" else {t: coded[t] for t in kept}
    expected = dict(zip(shown, peer_on(tmp_path, [pictures[t] for t in shown], list(shown.values())), strict=True))
    # Beside a whole rendition, whose motion is another.
    result = embedded.measure(source, [clip, encode], metrics=["vmaf"], vmaf_engine=engine, subsample=step, **options)
    rendition = result.renditions[0]
    assert list(rendition.frame_numbers) == [t for t in shown if t % step == 0]
    wanted = [expected[t] for t in rendition.frame_numbers]
    assert rendition.per_frame["vmaf"] == pytest.approx(wanted, abs=PRINTED if engine == "libvmaf" else 0.2)


@pytest.mark.parametrize("step", [1, 2, 7])
def test_a_new_context_changes_no_score_of_the_model_with_the_widest_motion(embedded, tmp_path, short_contexts, step):
    lumas = [luma for t, luma in enumerate(scene(36, (216, 216), speed=1)) if t % 5 not in (1, 2)]
    source, encode = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=38)
    peer = libvmaf_series(source, encode, {"it": "version=vmaf_v1.0.16_hfr_3d0h"})["it"]
    result = embedded.measure(source, encode, metrics=["vmaf_v1_hfr_3d0h", "vmaf"], subsample=step)
    assert result.renditions[0].per_frame["vmaf_v1_hfr_3d0h"] == pytest.approx(peer[::step], abs=PRINTED)
    assert result.provenance.vmaf_engine == "both"


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_a_short_window_changes_no_score_of_that_model(embedded, tmp_path, frames):
    lumas = [luma for t, luma in enumerate(scene(15, (216, 216), speed=1)) if t % 5 not in (1, 2)]
    source, encode = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=38)
    peer = libvmaf_series(source, encode, {"it": "version=vmaf_v1.0.16_hfr_3d0h"})["it"]
    windows = []
    embedded.measure(source, encode, metrics=["vmaf_v1_hfr_3d0h"], window=frames / 25, on_window=windows.append)
    scores = [score for each in windows for score in each.result.renditions[0].per_frame["vmaf_v1_hfr_3d0h"]]
    assert scores == pytest.approx(peer, abs=PRINTED)


@pytest.mark.parametrize(("late", "step"), [(5, 3), (5, 2), (1, 7), (3, 2)])
def test_a_late_start_off_the_step_changes_no_score_of_that_model(embedded, tmp_path, late, step):
    lumas = [luma for t, luma in enumerate(scene(36, (216, 216), speed=1)) if t % 5 not in (1, 2)]
    source, encode = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas[late:], crf=30)
    shown = write(tmp_path / "shown.y4m", lumas[late:])
    peer = libvmaf_series(shown, encode, {"it": "version=vmaf_v1.0.16_hfr_3d0h"})["it"]
    options = {"align": True, "max_shift": (0, 0, 6), "subsample": step}
    (rendition,) = embedded.measure(source, encode, metrics=["vmaf_v1_hfr_3d0h"], **options).renditions
    assert rendition.per_frame["vmaf_v1_hfr_3d0h"] == pytest.approx(peer[-late % step :: step], abs=PRINTED)


@ENGINES
def test_scores_depend_on_neither_threads_nor_other_renditions_nor_other_models(embedded, clips, engine):
    source, encode = clips
    alone = embedded.measure(source, encode, metrics=["vmaf_neg"], vmaf_engine=engine, threads=1)
    among = embedded.measure(source, [source, encode], metrics=list(VERSION_0), vmaf_engine=engine, threads=8)
    assert among.renditions[1].per_frame["vmaf_neg"] == alone.renditions[0].per_frame["vmaf_neg"]


@ENGINES
def test_scores_stream_while_the_clip_is_read(embedded, clips, monkeypatch, short_contexts, engine):
    monkeypatch.setattr(reporter, "_INTERVAL", 0)
    events = []
    embedded.measure(
        *clips,
        metrics=["vmaf"],
        vmaf_engine=engine,
        threads=1,
        on_progress=lambda progress: events.append(progress.frames),
        on_frame_scores=lambda run: events.append(run.metric),
    )
    assert events.index("vmaf") < events.index(10)


@ENGINES
def test_a_job_that_fails_leaves_no_context_and_no_model_open(embedded, tmp_path, pictures, clips, monkeypatch, engine):
    calls, call = [], libvmaf._call
    monkeypatch.setattr(libvmaf, "_call", lambda name, *arguments: (calls.append(name), call(name, *arguments)))
    with pytest.raises(InputError, match="has 9 frames"):
        embedded.measure(clips[0], write(tmp_path / "cut.y4m", pictures[:9]), vmaf_engine=engine, score_size=(72, 48))
    assert calls.count("vmaf_init") == calls.count("vmaf_close") > 0
    assert calls.count("vmaf_model_load") == calls.count("vmaf_model_destroy") > 0
    assert not libvmaf._scalar_contexts


def test_other_jobs_do_not_switch_simd_on_under_a_narrow_one(embedded, tmp_path, clips, short_contexts):
    lumas = scene(40, (68, 120))
    narrow = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=35)
    alone = embedded.measure(*narrow, metrics=["vmaf"], vmaf_engine="libvmaf").renditions
    with ThreadPoolExecutor(3) as pool:
        jobs = [
            pool.submit(embedded.measure, *pair, metrics=["vmaf"], vmaf_engine=engine)
            for pair, engine in [(clips, "libvmaf"), (narrow, "libvmaf"), (clips, "kernels")] * 2
        ]
    assert [job.result().renditions for job in jobs][1::3] == [alone, alone]


@pytest.mark.parametrize(
    ("machine", "width", "scalar"),
    [
        ("aarch64", 88, True),
        ("aarch64", 536, True),
        ("aarch64", 1047, True),
        ("arm64", 640, False),
        ("arm64", 1920, False),
    ],
)
def test_arm_gets_scalar_code_where_neon_is_wrong(monkeypatch, machine, width, scalar):
    """NEON was off the scalar code by 4.9, 0.0015 and 0.0012 at the first three widths, and equal at the others."""
    monkeypatch.setattr(libvmaf_run.platform, "machine", lambda: machine)
    assert libvmaf_run.needs_scalar_code(width) == scalar


@ENGINES
def test_a_job_needs_no_garbage_collection(embedded, clips, engine):
    """FFmpeg's filter wrote its log when it was collected, to whichever file had that descriptor by then."""
    inside, go_on = threading.Event(), threading.Event()

    class SlowGarbage:
        def __init__(self):
            self.itself = self

        def __del__(self):
            inside.set()
            go_on.wait()

    collector = threading.Thread(target=lambda: (SlowGarbage() and None, gc.collect()))
    collector.start()
    inside.wait()
    try:
        (rendition,) = embedded.measure(*clips, metrics=["vmaf"], vmaf_engine=engine).renditions
    finally:
        go_on.set()
        collector.join()
    assert_near_libvmaf(rendition, "vmaf", libvmaf_series(*clips, {"vmaf": VERSION_0["vmaf"]})["vmaf"])


@pytest.fixture
def decimal_comma(tmp_path, monkeypatch):
    """Sets the process's locale as a German host program would."""
    if sys.platform == "linux" and shutil.which("localedef"):
        characters = "".join(f"<U{code:04X}> \\x{code:02x}\n" for code in range(128))
        (tmp_path / "characters").write_text(f"<code_set_name> ANSI_X3.4-1968\nCHARMAP\n{characters}END CHARMAP\n")
        (tmp_path / "rules").write_text(
            'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
        )
        command = ["localedef", "-c", "-f", tmp_path / "characters", "-i", tmp_path / "rules", tmp_path / "de_DE"]
        subprocess.run(command, capture_output=True, check=False)  # it complains of the categories that are left out
        monkeypatch.setenv("LOCPATH", os.fspath(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    yield lambda: locale.setlocale(locale.LC_NUMERIC, "de_DE")
    locale.setlocale(locale.LC_NUMERIC, before)


def test_a_decimal_comma_changes_nothing(embedded, tmp_path, decimal_comma):
    lumas = scene(3, (216, 216))
    pair = write(tmp_path / "source.y4m", lumas), write(tmp_path / "encode.mp4", lumas, crf=35)
    expected = embedded.measure(*pair, metrics=["vmaf_neg", "vmaf_v1"]).renditions
    decimal_comma()
    assert embedded.measure(*pair, metrics=["vmaf_neg", "vmaf_v1"]).renditions == expected
    assert locale.localeconv()["decimal_point"] == ","


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("_SLOW_CALLS", {"vmaf_absent": (None,)}, "has no libvmaf.*from its wheel"),
        ("_KNOWN_SCORE", 86.16, "gives 86.15.* whose score is 86.16"),
    ],
)
def test_a_missing_or_wrong_libvmaf_is_named_and_spares_other_metrics(embedded, clips, monkeypatch, name, value, words):
    monkeypatch.setattr(libvmaf, name, value)
    for cached in ("_functions", "checked_version"):
        monkeypatch.setattr(libvmaf, cached, getattr(libvmaf, cached).__wrapped__)
    with pytest.raises(VqverdictError, match=words):
        embedded.measure(*clips)
    assert "libvmaf" not in embedded.measure(*clips, metrics=["psnr"]).provenance.versions


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vmaf_engine": "ffmpeg"}, "no VMAF engine 'ffmpeg'"),
        ({"vmaf_engine": "kernels", "metrics": ["vmaf_v1"]}, "only libvmaf has the features of vmaf_v1"),
    ],
)
def test_an_engine_that_cannot_serve_is_refused(embedded, clips, options, words):
    with pytest.raises(InputError, match=words):
        embedded.measure(*clips, **options)
