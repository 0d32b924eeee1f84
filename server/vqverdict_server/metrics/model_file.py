"""A caller's own VMAF model.

libvmaf trusts its models: a malformed one can crash it, and one option makes it write files. So it never sees the
caller's bytes, only a document that is written here from the parts that have been checked.
"""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Callable
from typing import Any

from vqverdict._spelling import option
from vqverdict_server.errors import InputError
from vqverdict_server.metrics.definitions import OWN_MODEL
from vqverdict_server.metrics.registry import (
    CAMBI_SMALLEST_SIDE,
    GIVEN_THE_ENCODE,
    VMAF_SMALLEST_SIDE,
    Metric,
    VmafModel,
)

_MOST_FEATURES, _MOST_KNOTS = 32, 10
"""The sizes of libvmaf's arrays."""

_CHROMA_SMALLEST_SIDE = 160
"""libvmaf's `speed_chroma` needs this much of the picture after its `speed_prescale`, and crashes on less."""

_KERNEL_FEATURES = {
    "VMAF_integer_feature_adm2_score": "adm",
    "VMAF_integer_feature_motion2_score": "motion",
    **{f"VMAF_integer_feature_vif_scale{scale}_score": "vif" for scale in range(4)},
}
_EXTRACTORS = _KERNEL_FEATURES | {
    "VMAF_integer_feature_adm3_score": "adm",
    "VMAF_integer_feature_aim_score": "adm",
    "VMAF_integer_feature_motion3_score": "motion",
    "Cambi_feature_cambi_score": "cambi",
    **{f"Speed_chroma_feature_speed_chroma_{planes}_score": "speed" for planes in ("u", "v", "uv")},
}
_NO_GAIN = {"adm": {"adm_enhn_gain_limit": 1}, "vif": {"vif_enhn_gain_limit": 1}, "motion": {}}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _is_flag(value: object) -> bool:
    return isinstance(value, bool)


_OPTIONS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(
        (
            *("adm_csf_mode", "adm_dlm_weight", "adm_enhn_gain_limit", "adm_min_val", "adm_noise_weight"),
            *("adm_norm_view_dist", "adm_ref_display_height", "vif_enhn_gain_limit"),
            *("motion_blend_factor", "motion_blend_offset", "motion_fps_weight", "motion_max_val"),
            *("cambi_high_res_speedup", "cambi_max_val", "cambi_topk", "cambi_vis_lum_threshold"),
            *("speed_max_val", "speed_nn_floor", "speed_sigma_nn", "speed_weight_var_mode"),
        ),
        _is_number,
    ),
    **dict.fromkeys(("motion_five_frame_window", "motion_force_zero", "motion_moving_average"), _is_flag),
    "speed_kernelscale": lambda value: _is_number(value) and value == 1,
    "speed_prescale": lambda value: _is_number(value) and 0.1 <= value <= 1,
    "speed_prescale_method": lambda value: value == "bilinear",
}
"""libvmaf checks the range of a number itself. The last three size its buffers, so they are held to what is tested."""

_NUMBER = r"[-+]?(?:[0-9]{1,30}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})(?:[eE][-+]?[0-9]{1,2})?"
_SVM_HEADER = re.compile(
    rf"svm_type (?:nu|epsilon)_svr\nkernel_type (?:linear|rbf\ngamma {_NUMBER})\nnr_class 2\n"
    rf"total_sv (?P<count>[1-9][0-9]{{0,8}})\nrho {_NUMBER}"
)
_SUPPORT_VECTOR = re.compile(rf"{_NUMBER}(?: [1-9][0-9]?:{_NUMBER}){{0,{_MOST_FEATURES}}}")


class _FaultError(Exception):
    """What is wrong with the file, as the end of a sentence."""


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _FaultError(fault)


def _are_numbers(values: object, count: int) -> bool:
    return isinstance(values, list) and len(values) == count and all(map(_is_number, values))


def _model_of(content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise _FaultError("it is not JSON. A .pkl model must be converted first") from None
    if isinstance(document, dict):
        document = document.get("0", document)  # a bootstrapped collection begins with the model that gives its score
    model = document.get("model_dict") if isinstance(document, dict) else None
    if not isinstance(model, dict):
        raise _FaultError("it has no model_dict")
    return model


def _features(model: dict[str, Any]) -> tuple[list[str], list[dict[str, Any]]]:
    names: Any = model.get("feature_names")
    _require(isinstance(names, list) and 0 < len(names) <= _MOST_FEATURES, f"it needs 1 to {_MOST_FEATURES} features")
    options = model.get("feature_opts_dicts") or [{} for _ in names]
    _require(isinstance(options, list) and len(options) == len(names), "feature_opts_dicts does not fit its features")
    for name, given in zip(names, options, strict=True):
        _require(
            isinstance(name, str) and name in _EXTRACTORS,
            f"its feature {name!r:.80} is not supported. Use the integer features of libvmaf's own models",
        )
        _require(isinstance(given, dict), "feature_opts_dicts does not fit its features")
        for key, value in given.items():
            known = key in _OPTIONS and key.startswith(_EXTRACTORS[name]) and _OPTIONS[key](value)
            _require(known, f"the option {key!r:.80} of {name} is not supported, or not with the value {value!r:.80}")
    return names, options


def _svm(text: object, features: int) -> str:
    if not isinstance(text, str):
        raise _FaultError("it has no libsvm model")
    header, _, vectors = "\n".join(" ".join(line.split()) for line in text.strip().splitlines()).partition("\nSV\n")
    match, lines = _SVM_HEADER.fullmatch(header), vectors.split("\n")
    if match is None:
        raise _FaultError("its libsvm model is not a regression with a linear or RBF kernel")
    _require(len(lines) == int(match["count"]), "its libsvm model does not have total_sv support vectors")
    for number, line in enumerate(lines, 1):
        fault = f"support vector {number} is malformed"
        _require(_SUPPORT_VECTOR.fullmatch(line), fault)
        indices = [int(term.partition(":")[0]) for term in line.split()[1:]]
        _require(indices == sorted(set(indices)) and max(indices, default=0) <= features, fault)
    return header + "\nSV\n" + "".join(f"{line} \n" for line in lines)


def _transform(given: Any) -> dict[str, Any]:
    _require(isinstance(given, dict), "its score_transform is malformed")
    checks: dict[str, Callable[[Any], bool]] = {
        **dict.fromkeys(("p0", "p1", "p2"), _is_number),
        **dict.fromkeys(("out_lte_in", "out_gte_in"), lambda value: value in ("true", "false")),
        "enabled": _is_flag,
        "knots": lambda knots: (
            isinstance(knots, list) and 2 <= len(knots) <= _MOST_KNOTS and all(_are_numbers(knot, 2) for knot in knots)
        ),
    }
    kept = {key: given[key] for key in checks if given.get(key) is not None}
    _require(all(checks[key](value) for key, value in kept.items()), "its score_transform is malformed")
    knots = itertools.pairwise(kept.get("knots", ()))
    _require(all(a[0] < b[0] and a[1] <= b[1] for a, b in knots), "the knots of its score_transform do not rise")
    return kept


def _checked(model: dict[str, Any]) -> dict[str, Any]:
    names, options = _features(model)
    kinds = ("LIBSVMNUSVR", "BOOTSTRAP_LIBSVMNUSVR", "RESIDUEBOOTSTRAP_LIBSVMNUSVR")
    _require(model.get("model_type") in kinds, "its model_type is not LIBSVMNUSVR")
    _require(model.get("norm_type") in ("linear_rescale", "none"), "its norm_type is neither linear_rescale nor none")
    kept = {
        "model_type": model["model_type"],
        "norm_type": model["norm_type"],
        "feature_names": names,
        "feature_opts_dicts": options,
        "model": _svm(model.get("model"), len(names)),
    }
    if model["norm_type"] == "linear_rescale":
        for key in ("slopes", "intercepts"):
            _require(_are_numbers(model.get(key), len(names) + 1), f"it needs {len(names) + 1} {key}")
            kept[key] = model[key]
        _require(kept["slopes"][0], "its first slope is 0")
    if (clip := model.get("score_clip")) is not None:
        _require(_are_numbers(clip, 2) and clip[0] < clip[1], "its score_clip is not a range")
        kept["score_clip"] = clip
    if (transform := model.get("score_transform")) is not None:
        kept["score_transform"] = _transform(transform)
    if (correction := model.get("chroma_correction_parameter")) is not None:
        _require(_is_number(correction), "its chroma_correction_parameter is not a number")
        kept["chroma_correction_parameter"] = correction
    return kept


def adm_probes(model: VmafModel) -> list[VmafModel]:
    """For each set of ADM options in a checked model, one whose score is plain ADM with those options."""
    features = json.loads(model.content)["model_dict"]
    used = zip(features["feature_names"], features["feature_opts_dicts"], strict=True)
    probe = {
        "model_type": "LIBSVMNUSVR",
        "norm_type": "none",
        "feature_names": ["VMAF_integer_feature_adm2_score"],
        "model": "svm_type nu_svr\nkernel_type linear\nnr_class 2\ntotal_sv 1\nrho 0\nSV\n1 1:1 \n",
    }
    return [
        VmafModel(content=json.dumps({"model_dict": probe | {"feature_opts_dicts": [options]}}).encode())
        for name, options in used
        if options and _EXTRACTORS[name] == "adm"
    ]


def _smallest_side(extractor: str, options: dict[str, Any]) -> int:
    if extractor == "speed":
        prescale: float = options.get("speed_prescale", 1)
        return 16 * math.ceil(_CHROMA_SMALLEST_SIDE / prescale / 16)
    return CAMBI_SMALLEST_SIDE if extractor == "cambi" else VMAF_SMALLEST_SIDE


def own_metric(name: str, content: bytes) -> Metric:
    """The metric that scores by the model in this JSON file."""
    try:
        model = _checked(_model_of(content))
    except _FaultError as fault:
        raise InputError("bad_model", f"{name}, of {option('vmaf_model')}, is no usable VMAF model: {fault}.") from None
    extractors = [_EXTRACTORS[feature] for feature in model["feature_names"]]
    options = model["feature_opts_dicts"]
    no_gain = any(options)
    in_kernels = set(model["feature_names"]) <= set(_KERNEL_FEATURES) and (
        not no_gain or options == [_NO_GAIN[extractor] for extractor in extractors]
    )
    return Metric(
        name,
        OWN_MODEL + hashlib.sha256(content).hexdigest() + (GIVEN_THE_ENCODE if "cambi" in extractors else ""),
        (name,),
        smallest_side=max(map(_smallest_side, extractors, options)),
        needs_chroma="speed" in extractors,
        libvmaf=VmafModel(content=json.dumps({"model_dict": model}).encode(), in_kernels=in_kernels, no_gain=no_gain),
    )
