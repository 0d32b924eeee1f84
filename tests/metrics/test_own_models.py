"""A caller's own VMAF model, sound or not."""

import copy
import hashlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.clips import scene, write
from tests.support.ffmpeg import libvmaf_series
from tests.support.vmaf import PRINTED, assert_near_libvmaf, built_in_model
from vqverdict.errors import InputError, LimitError
from vqverdict_server.errors import EngineError
from vqverdict_server.metrics.model_file import own_metric
from vqverdict_server.metrics.trial import try_in_libvmaf

PLAIN = built_in_model("vmaf_v0.6.1")
VERSION_1 = built_in_model("vmaf_v1.0.16_hfr_5d0h")


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder, lumas = tmp_path_factory.mktemp("own"), scene(4, (288, 272))
    return write(folder / "source.y4m", lumas), write(folder / "encode.mp4", lumas, crf=38)


def changed(document, **parts):
    return {"model_dict": document["model_dict"] | parts}


def saved(path, document, encoding="utf-8"):
    path.write_text(json.dumps(document, indent=2), encoding)
    return path


@pytest.mark.parametrize(
    ("document", "engine"),
    [
        (changed(PLAIN, intercepts=[-0.2, *PLAIN["model_dict"]["intercepts"][1:]]), "kernels"),
        (built_in_model("vmaf_v0.6.1neg"), "kernels"),
        (changed(PLAIN, feature_opts_dicts=[{"adm_enhn_gain_limit": 1.0}, {}, {}, {}, {}, {}]), "libvmaf"),
        (VERSION_1, "libvmaf"),
    ],
)
def test_it_scores_as_in_ffmpeg(client, tmp_path, clips, document, engine):
    path = saved(tmp_path / "model.json", document)
    peer = libvmaf_series(*clips, {"mine": f"path={path}"})["mine"]
    result = client.measure(*clips, metrics=["psnr"], vmaf_model={"mine": path})
    assert result.provenance.vmaf_engine == engine
    assert hashlib.sha256(path.read_bytes()).hexdigest() in result.provenance.models["mine"]
    assert_near_libvmaf(result.renditions[0], "mine", peer)
    exact = client.measure(*clips, metrics=["mine"], vmaf_model={"mine": path}, vmaf_engine="libvmaf")
    assert exact.renditions[0].per_frame["mine"] == pytest.approx(peer, abs=PRINTED)


def test_a_collection_and_a_file_from_notepad_score_too(embedded, tmp_path, clips):
    collection = built_in_model("vmaf_b_v0.6.3")
    models = {
        "many": saved(tmp_path / "many.json", collection),
        "notepad": saved(tmp_path / "notepad.json", PLAIN, "utf-16"),
    }
    (rendition,) = embedded.measure(*clips, vmaf_model=models).renditions
    assert rendition.per_frame["notepad"] == rendition.per_frame["vmaf"]
    peer = libvmaf_series(*clips, {"many": f"path={saved(tmp_path / 'first.json', collection['0'])}"})
    assert_near_libvmaf(rendition, "many", peer["many"])


def test_it_can_decide_a_comparison_but_is_uncalibrated(embedded, tmp_path, clips):
    options = {"vmaf_model": {"mine": saved(tmp_path / "model.json", PLAIN)}, "decide_by": "mine"}
    comparison = embedded.compare(clips[0], clips[0], clips[1], require_calibration=False, **options)
    assert (comparison.decided_by, comparison.metrics["mine"].verdict) == ("mine", "uncalibrated")


def with_svm(old, new):
    return changed(PLAIN, model=PLAIN["model_dict"]["model"].replace(old, new, 1))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([1], "no model_dict"),
        (changed(PLAIN, model=None), "no libsvm model"),
        (with_svm("total_sv 211", "total_sv 900000"), "total_sv support vectors"),
        (with_svm("kernel_type rbf", "kernel_type precomputed"), "linear or RBF"),
        (with_svm(" 6:0.73", " 77:0.73"), "support vector 1 is malformed"),
        (changed(PLAIN, slopes=[1, 2]), "needs 7 slopes"),
        (changed(PLAIN, slopes=[float("nan")] * 7), "needs 7 slopes"),
        (changed(PLAIN, feature_names=["VMAF_feature_adm2_score"] * 6), "'VMAF_feature_adm2_score' is not supported"),
        (changed(PLAIN, score_transform={"knots": [[0, 0]] * 11}), "score_transform is malformed"),
        (changed(VERSION_1, feature_opts_dicts=[{"heatmaps_path": "maps"}, {}, {}, {}]), "option 'heatmaps_path'"),
        (changed(VERSION_1, feature_opts_dicts=[{}, {}, {"adm_csf_mode": 99}, {}]), "does not take the features or"),
        (changed(PLAIN, feature_opts_dicts=[{"adm_csf_mode": 1}, {}, {}, {}, {}, {}]), "its ADM fails"),
        (
            changed(VERSION_1, feature_opts_dicts=[{}, {}, {"adm_csf_mode": 2, "adm_norm_view_dist": 4}, {}]),
            "ADM fails",
        ),
        (changed(PLAIN, score_transform={"knots": [[0, 0], [50, 60], [100, 55]]}), "knots .* do not rise"),
        (changed(PLAIN, score_transform={"knots": [[0, 0], [50, 60], [50, 70]]}), "knots .* do not rise"),
    ],
)
def test_a_faulty_model_is_refused_with_its_fault(embedded, tmp_path, clips, document, words):
    with pytest.raises(InputError, match=words) as raised:
        embedded.measure(*clips, metrics=["mine"], vmaf_model={"mine": saved(tmp_path / "model.json", document)})
    assert raised.value.reason == "bad_model"


@pytest.mark.parametrize("name", ["vmaf", "psnr_cb", "msssim", "integer_adm2_egl_1", "My Model", "a.b", ""])
def test_a_name_that_is_taken_or_odd_is_refused(embedded, tmp_path, clips, name):
    with pytest.raises(InputError, match="Choose another"):
        embedded.measure(*clips, vmaf_model={name: saved(tmp_path / "model.json", PLAIN)})


@pytest.mark.parametrize(
    ("content", "error", "words"),
    [
        (b"\x80\x04pickle", InputError, "not JSON"),
        (b"[" * 10**6, InputError, "not JSON"),
        (b" " * 2**23, LimitError, "model_bytes"),
    ],
    ids=["pickle", "deep", "large"],
)
def test_other_files_are_refused(client, tmp_path, clips, content, error, words):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(error, match=words):
        client.measure(*clips, vmaf_model={"mine": tmp_path / "model.json"})


def places(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key))


ODD_VALUES = [None, True, 0, -1, 0.5, 1e99, 10**400, "", "true", "\0", [], [[]], {}, {"a": []}]


@given(st.sampled_from(list(places(VERSION_1["model_dict"]))), st.sampled_from(ODD_VALUES))
def test_any_damage_gives_a_score_or_a_clear_error(place, value):
    node = model = copy.deepcopy(VERSION_1["model_dict"])
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    try:
        try_in_libvmaf(own_metric("mine", json.dumps({"model_dict": model}).encode()))
    except EngineError as error:
        assert (error.status, "mine" in error.message) == ("INVALID_ARGUMENT", True)  # noqa: PT017
