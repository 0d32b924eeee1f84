"""Logs of libvmaf: two as the measurement that one job on their clips would have given, or as groups of scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqverdict._spelling import option
from vqverdict.v1 import measurement_pb2
from vqverdict_kernels.psnr import psnr
from vqverdict_server.errors import InputError
from vqverdict_server.metrics import logged_models
from vqverdict_server.metrics.pooling import pool, worst
from vqverdict_server.metrics.registry import METRICS, Metric, find_metric
from vqverdict_server.metrics.scores import canonical, impossible_score, is_psnr, metric_of, score_limits
from vqverdict_server.notices import notices
from vqverdict_server.tables.libvmaf_log import Log, Values
from vqverdict_server.tables.series import Series, series_of_log
from vqverdict_stats.errors import Notice

_ANY_MODEL = "vmaf"
"""What libvmaf calls the score of a model that was given no name."""
_OTHER_MODEL = Metric("vmaf_other", "a libvmaf model that is none of version 0", ("vmaf_other",))
_SAME_MOTION = 0.002
"""Of the mean motion. On natural video libvmaf's integer and floating-point code differed by 0.00002. Swapped inputs
put the encode's motion there, which was off by 0.04 at CRF 18."""
_LEAST_MOTION_ERROR = 0.001
"""Well over the rounding in a log, for a reference that stands still."""


@dataclass(frozen=True)
class _Score:
    metric: Metric
    values: list[Values]
    """Of each log."""


def _check_frames(baseline: Log, candidate: Log) -> None:
    if baseline.frames == candidate.frames:
        return
    spans = [
        f"{log.name} has {len(log.frames):,} frames, {log.frames[0]} to {log.frames[-1]}"
        for log in (baseline, candidate)
    ]
    remedy = "Means over other frames would compare the content. Score both clips whole, with the same n_subsample."
    raise InputError("length_differs", f"{spans[0]}, but {spans[1]}. {remedy}")


def _fitting(log: Log, key: str) -> list[Metric]:
    return logged_models.models_giving(log.series, log.series[key])


def _possible_models(log: Log, key: str) -> list[Metric] | None:
    """Its features tell. Without them the key is taken at its word. None if neither tells."""
    if logged_models.has_features(log.series):
        return _fitting(log, key)
    named = metric_of(key)
    return [named] if named and logged_models.can_be_told(named) else None


def _model_of(keys: Sequence[str], logs: Sequence[Log], warnings: list[Notice]) -> Metric:
    """Of one series in each log."""
    names = [metric_of(key) or _OTHER_MODEL for key in keys]
    named = next(filter(None, map(metric_of, keys)), _OTHER_MODEL)
    fitting = [models for models in map(_possible_models, logs, keys) if models is not None]
    shared = [metric for metric in METRICS.values() if fitting and all(metric in each for each in fitting)]
    all_tell = len(fitting) == len(logs)
    if all_tell and any(fitting) and not shared:
        raise _models_differ(logs, [each[0].name if each else "another" for each in fitting])
    if len(set(keys)) > 1 and not (all_tell and shared) and (len(set(names)) > 1 or named is _OTHER_MODEL):
        raise _models_differ(logs, keys)
    if keys[0] != _ANY_MODEL and not shared:
        return named
    model = named if named in shared else next(iter(shared), _OTHER_MODEL)
    called = " or ".join(f'"{key}"' for key in dict.fromkeys(keys))
    unchecked = [key for log, key in zip(logs, keys, strict=True) if not logged_models.has_features(log.series)]
    if _ANY_MODEL in unchecked or not all_tell:
        message = f"a log without features does not tell its model, so its {called} is taken for {model.definition}."
        warnings.append(Notice("model_assumed", message))
    elif set(names) != {model}:
        message = f"by the features in the logs, their {called} is {model.definition}. It is judged as {model.name}."
        warnings.append(Notice("model_found", message))
    return model


def _models_differ(logs: Sequence[Log], models: Sequence[str]) -> InputError:
    message = f"{logs[0].name} was scored with the model {models[0]}, and {logs[1].name} with {models[1]}."
    remedy = "Score both clips with the same."
    if not all(logged_models.has_features(log.series) for log in logs):
        remedy += " A log without features is taken at its word: if that is wrong, call its scores by their model."
    return InputError("settings_differ", f"{message} {remedy}")


def _matched_models(logs: Sequence[Log], warnings: list[Notice]) -> list[tuple[str, ...]]:
    """For each model, its key in each log. Where none match, the first of each is left to `_model_of` to refuse."""
    keys = [logged_models.model_keys(log.series) for log in logs]
    matched = [(key,) * len(logs) for key in keys[0] if key in keys[-1]]
    before, after = ([key for key in keys[side] if key not in keys[other]] for side, other in ((0, -1), (-1, 0)))
    by_model = {model: key for key in after for model in _fitting(logs[-1], key)}
    for key in before:
        matched += [(key, by_model[model]) for model in _fitting(logs[0], key) if model in by_model][:1]
    if not matched and before and after:
        return [(before[0], after[0])]
    if not matched and (before or after):
        message = f"only {logs[0 if before else -1].name} has VMAF, so the verdict rests on another score."
        warnings.append(Notice("vmaf_left_out", message))
    return matched


def _shared_scores(logs: Sequence[Log], wanted: Sequence[str], warnings: list[Notice]) -> dict[str, _Score]:
    """Of one log or two. VMAF comes first, so that it decides under any model's name."""
    scores: dict[str, _Score] = {}
    if not wanted or any((metric := metric_of(name)) is None or metric.is_vmaf for name in wanted):
        for keys in _matched_models(logs, warnings):
            model = _model_of(keys, logs, warnings)
            values = [log.series[key] for log, key in zip(logs, keys, strict=True)]
            scores.setdefault(model.name, _Score(model, values))
    by_name = [{canonical(key): values for key, values in log.series.items()} for log in logs]
    for name in by_name[0]:
        if name in by_name[-1] and (metric := metric_of(name)) and not metric.is_vmaf:
            scores[name] = _Score(metric, [each[name] for each in by_name])
    return {name: score for name, score in scores.items() if score.metric.score in scores}


def _missing(name: str, logs: Sequence[Log]) -> InputError:
    shared = ", ".join(_shared_scores(logs, [], [])) or "no score that is known here"
    subject = f"the logs have no {name}. They share" if len(logs) > 1 else f"{logs[0].name} has no {name}. It has"
    return InputError("metric_missing", f"{subject} {shared}.")


def _checked(log: Log, name: str, values: Values) -> list[float]:
    lowest, highest = score_limits(name)
    if (wrong := ~((lowest <= values) & (values <= highest))).any():
        place = int(wrong.argmax())
        subject, remedy = (
            f"the {name} of frame {log.frames[place]} in {log.name}",
            f"Name others in {option('metrics')}.",
        )
        if not np.isfinite(values[place]):
            raise InputError("bad_score", f"{subject} is missing or infinite. {remedy}")
        raise impossible_score(name, values[place], subject, remedy)
    checked: list[float] = values.tolist()
    return checked


def _rendition(log: Log, place: int, scores: dict[str, _Score]) -> measurement_pb2.Rendition:
    width, height = log.size or (0, 0)
    rendition = measurement_pb2.Rendition(
        path=log.name,
        frames_compared=len(log.frames),
        frame_numbers=log.frames,
        scored_width=width,
        scored_height=height,
    )
    rendition.pairing.rule = measurement_pb2.PAIRING_RULE_ORDER
    for name, score in scores.items():
        values = _checked(log, name, score.values[place])
        rendition.per_frame[name].values.extend(values)
        rendition.scores[name].CopyFrom(pool(values) or measurement_pb2.Pool())
        rendition.worst[name].CopyFrom(
            worst(values, log.frames, [], higher_is_better=bool(score.metric.higher_is_better))
        )
    return rendition


def _note_depths(renditions: Sequence[measurement_pb2.Rendition]) -> None:
    """A log states no depth. It matters only where one log's PSNR stands at a cap that the other's passes."""
    highest = [
        max((pooled.max for score, pooled in each.scores.items() if is_psnr(score)), default=0) for each in renditions
    ]
    depths = [next((depth for depth in (8, 10, 12) if each <= psnr(0, depth)), 16) for each in highest]
    if min(highest) == psnr(0, min(depths)) < max(highest):
        for rendition, depth in zip(renditions, depths, strict=True):
            rendition.scored_bit_depth = depth


def _motion_differs(baseline: Log, candidate: Log) -> bool | None:
    """Over the frames that both have. None if there are none with a motion."""
    before, after = (logged_models.logged(log.series, "motion2") for log in (baseline, candidate))
    if before is None or after is None:
        return None
    frames, in_baseline, in_candidate = np.intersect1d(baseline.frames, candidate.frames, return_indices=True)
    before, after = before[in_baseline], after[in_candidate]
    usable = np.isfinite(before) & np.isfinite(after)
    if baseline.frames[-1] != candidate.frames[-1]:  # a frame's motion depends on the next, which a last frame lacks
        usable &= frames < min(baseline.frames[-1], candidate.frames[-1])
    if not usable.any():
        return None
    return bool(np.abs(after - before)[usable].mean() > _SAME_MOTION * before[usable].mean() + _LEAST_MOTION_ERROR)


def _of_reference(baseline: Log, candidate: Log) -> Notice:
    """VMAF's motion depends on the reference alone."""
    both = f"{baseline.name} and {candidate.name}"
    other_size = baseline.size and candidate.size and baseline.size != candidate.size
    other_motion = _motion_differs(baseline, candidate)
    known = other_motion is not None
    if other_size or other_motion:
        return Notice(
            "reference_suspect",
            f"the {'size' if other_size else 'motion'} of the reference differs between {both}. They were made against "
            "other references or at other sizes, or with the inputs swapped: FFmpeg's libvmaf takes the encode first.",
        )
    return Notice(
        "reference_assumed",
        f"a log does not name its reference, so {both} are assumed to share one{', as their motion suggests' * known}. "
        "Without the clips, misaligned frames and most defects cannot be seen.",
    )


def measurement_of(
    baseline: Log, candidate: Log, wanted: Sequence[str]
) -> tuple[measurement_pb2.Measurement, list[Metric]]:
    """With the `wanted` metrics, or else all that both logs have."""
    _check_frames(baseline, candidate)
    logs, warnings = (baseline, candidate), [_of_reference(baseline, candidate)]
    scores = _shared_scores(logs, wanted, warnings)
    if not scores and not wanted:
        message = f"{baseline.name} and {candidate.name} share no score that is known here, such as vmaf or psnr_y."
        raise InputError("metric_missing", f"{message} Score both clips with the same options.")
    shared = list(dict.fromkeys(score.metric for score in scores.values()))
    metrics = list(dict.fromkeys(find_metric(name, shared) for name in wanted)) or shared
    for metric in (metric for metric in metrics if metric not in shared):
        raise _missing(metric.name, logs)
    scores = {name: score for name, score in scores.items() if score.metric in metrics}
    measurement = measurement_pb2.Measurement(
        reference=measurement_pb2.Reference(frames=baseline.frames[-1] + 1, warnings=notices(warnings)),
        renditions=[_rendition(log, place, scores) for place, log in enumerate(logs)],
        provenance=measurement_pb2.Provenance(
            metrics=[metric.name for metric in metrics], models={metric.name: metric.definition for metric in metrics}
        ),
    )
    _note_depths(measurement.renditions)
    return measurement, metrics


def _named_score(logs: Sequence[Log], metric: str, warnings: list[Notice]) -> tuple[str, list[Values]]:
    """The score that a caller means by `metric`: its name, and its values in each log."""
    known = metric_of(metric)
    if known is None and all(metric in log.series for log in logs):  # a feature, or a model under its own name
        if all(metric in logged_models.model_keys(log.series) for log in logs):
            _model_of([metric] * len(logs), logs, [])
        return metric, [log.series[metric] for log in logs]
    found: list[Notice] = []
    scores = _shared_scores(logs, [metric], found)
    unnamed = [name for name, score in scores.items() if score.metric.is_vmaf and name not in logs[0].series]
    if metric not in scores and metric == _ANY_MODEL:
        metric = next(iter(unnamed), _OTHER_MODEL.name if _OTHER_MODEL.name in scores else metric)
    if metric in scores:
        warnings += found
        return metric, scores[metric].values
    if _OTHER_MODEL.name in scores and known and known.is_vmaf and not logged_models.can_be_told(known):
        return metric, scores[_OTHER_MODEL.name].values
    raise _missing(metric, logs)


def as_series(
    groups: Sequence[Series | Log], metric: str, *, paired: bool, same_source: bool
) -> tuple[str, list[Series], list[Notice]]:
    """The metric that the logs among two groups really hold, both groups as series, and the warnings.

    Unless they are said to share a source, two logs may be of any clips.
    """
    logs = [group for group in groups if isinstance(group, Log)]
    warnings: list[Notice] = []
    if len(logs) > 1 and paired:
        _check_frames(*logs)
    if len(logs) > 1 and (paired or same_source):
        warnings.append(_of_reference(*logs))
    held, values = _named_score(logs, metric, warnings) if logs else (metric, [])
    if held != metric and (tables := [group for group in groups if isinstance(group, Series) and group.table]):
        raise InputError(
            "settings_differ",
            f"{logs[0].name} was scored with the model {held}, but {tables[0].name} has no features to tell by, and is "
            f"taken for {metric}. Score both with the same. If it is {held} too, call its scores so, and ask for that.",
        )
    series = [series_of_log(group, values.pop(0), held) if isinstance(group, Log) else group for group in groups]
    return held, series, warnings
