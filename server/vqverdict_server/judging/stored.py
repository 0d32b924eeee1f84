"""Measurements that come back from a caller: whether they are whole, and which may be put together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from vqverdict._spelling import option
from vqverdict.v1 import measurement_pb2
from vqverdict_server import job_settings
from vqverdict_server.errors import InputError
from vqverdict_server.media.rates import same_rate
from vqverdict_server.metrics.definitions import recorded_metrics, same_scores
from vqverdict_server.metrics.registry import PSNR, Metric

_REMEDY = "Use the options that it was measured with, or measure it again."


def metrics_in(measurement: measurement_pb2.Measurement) -> list[Metric]:
    """In the order in which they were asked for. Version 0.1.0 did not record that, and so they come by name."""
    order = {name: place for place, name in enumerate(measurement.provenance.metrics)}
    models = measurement.provenance.models
    metrics = [replace(metric, definition=models[metric.name]) for metric in recorded_metrics(models)]
    return sorted(metrics, key=lambda metric: order.get(metric.name, len(order)))


def _check_whole(rendition: measurement_pb2.Rendition, metrics: Sequence[Metric]) -> None:
    for metric in metrics:
        if metric.score and metric.score not in rendition.per_frame:
            raise InputError("metric_missing", f"{rendition.path} was not measured with {metric.score}. {_REMEDY}")
    frames = len(rendition.frame_numbers)
    series = {*rendition.worst, *(metric.score for metric in metrics if metric.score)}
    lengths = [len(rendition.per_frame[score].values) for score in series]
    if not frames or {rendition.frames_compared, *lengths} != {frames}:
        message = f"the measurement of {rendition.path} lacks some of its frames' scores. Measure it again."
        raise InputError("bad_measurement", message)


def _renditions(measurement: measurement_pb2.Measurement, metrics: Sequence[Metric]) -> list[measurement_pb2.Rendition]:
    """Copies, each with its own settings, and with no scores but those of `metrics`."""
    wanted, copies = {score for metric in metrics for score in metric.scores}, []
    for index, rendition in enumerate(measurement.renditions, 1):
        copy = measurement_pb2.Rendition()
        copy.CopyFrom(rendition)
        if not measurement.provenance.metrics:  # version 0.1.0 kept them only in the provenance
            copy.settings.update(job_settings.part_of_clip(measurement.provenance.settings, index))
        for series in (copy.frame_times, copy.sampled_psnr, copy.sampled_colour_psnr):
            if len(series) != len(copy.frame_numbers):  # a caller has cut frames out, and no mean rests on these
                del series[:]
        if not copy.sampled_psnr and PSNR.scores[0] in copy.per_frame:  # nor did it sample
            copy.sampled_psnr.extend(copy.per_frame[PSNR.scores[0]].values)
        for by_score in (copy.scores, copy.per_frame, copy.worst):
            for score in by_score.keys() - (wanted & rendition.per_frame.keys()):
                del by_score[score]
        _check_whole(copy, metrics)
        copies.append(copy)
    return copies


def only_rendition(measurement: measurement_pb2.Measurement, role: str) -> measurement_pb2.Rendition:
    if len(measurement.renditions) != 1:
        message = f"the measurement of the {role} has {len(measurement.renditions)} clips. Measure the one clip alone."
        raise InputError("bad_measurement", message)
    return measurement.renditions[0]


def _of_job_and_reference(settings: Mapping[str, str]) -> dict[str, str]:
    """The settings that must agree. As in one job, each rendition may be read in its own way."""
    of_reference = {f"reference {key}": value for key, value in job_settings.part_of_clip(settings, 0).items()}
    return job_settings.shared_part(settings) | of_reference


def check_settings(
    stored: measurement_pb2.Measurement,
    settings: Mapping[str, str],
    metrics: Sequence[Metric],
    other: measurement_pb2.Rendition | None = None,
) -> None:
    """Refuse stored scores that were not made as those of the `other` rendition are, which may be yet to come."""
    rendition, models = stored.renditions[0], stored.provenance.models
    for metric in metrics:
        if metric.name not in models:
            remedy = option("metrics", ",".join(sorted(models)))
            message = f"the measurement of {rendition.path} has no {metric.name}. Use {remedy}, or measure it again."
            raise InputError("metric_missing", message)
        if not same_scores(models[metric.name], metric.definition, rendition, other):
            raise InputError(
                "settings_differ",
                f"the {metric.name} of {rendition.path} was stored as {models[metric.name]!r}, and now it is "
                f"{metric.definition!r}. Measure it again.",
            )
    _check_whole(rendition, metrics)
    then, now = _of_job_and_reference(stored.provenance.settings), _of_job_and_reference(settings)
    differences = [
        f"{key} was {then.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in sorted({*then, *now})
        if then.get(key) != now.get(key)
    ]
    if differences:
        message = f"the measurement of {rendition.path} has other settings: {'; '.join(differences)}. {_REMEDY}"
        raise InputError("settings_differ", message)


def _tag_difference(earlier: measurement_pb2.Measurement, latest: measurement_pb2.Measurement) -> str | None:
    """A container may lack a tag. Without a transfer, though, a reference counts as SDR unless its encode is HDR."""
    then, now = dict(earlier.reference.tags), dict(latest.reference.tags)
    if then and now and not (earlier.renditions[0].hdr and latest.renditions[0].hdr):
        then, now = {"transfer": "sdr"} | then, {"transfer": "sdr"} | now
    for tag in sorted(then.keys() & now.keys()):
        if then[tag] != now[tag]:
            return f"that had the {tag} {then[tag]}, and this has {now[tag]}"
    return None


def _reference_difference(stored: measurement_pb2.Reference, given: measurement_pb2.Reference) -> str | None:
    then, now = (f"{r.frames} frames of {r.width}x{r.height} {r.pixel_format}" for r in (stored, given))
    if then != now:
        return f"that had {then}, and this has {now}"
    if not stored.fingerprint or stored.fingerprint != given.fingerprint:
        return "their pictures differ"
    if stored.colour_fingerprint and given.colour_fingerprint not in ("", stored.colour_fingerprint):
        return "their colours differ"
    if stored.frame_rate and given.frame_rate and not same_rate(stored.frame_rate, given.frame_rate):
        return f"that had {stored.frame_rate:.5g} frames/s, and this has {given.frame_rate:.5g}"
    return None


def _check_alike(earlier: measurement_pb2.Measurement, latest: measurement_pb2.Measurement) -> None:
    check_settings(earlier, latest.provenance.settings, metrics_in(latest), latest.renditions[0])
    if difference := _reference_difference(earlier.reference, latest.reference) or _tag_difference(earlier, latest):
        raise InputError(
            "reference_differs",
            f"{earlier.renditions[0].path} was measured against another reference ({earlier.reference.path}) than "
            f"{latest.reference.path}: {difference}. Measure it again.",
        )


def _other_software(earlier: measurement_pb2.Provenance, latest: measurement_pb2.Provenance) -> list[str]:
    then, now = earlier.versions, latest.versions
    return [f"{key} {then[key]}" for key in sorted(then) if key != "numpy" and now.get(key, then[key]) != then[key]]


def join(*parts: measurement_pb2.Measurement, only: Sequence[Metric] = ()) -> measurement_pb2.Measurement:
    """What one job on all their renditions would have measured, with no conclusions.

    It has the metrics of the last, or `only` these of them.
    """
    if not all(part.renditions for part in parts):
        raise InputError("bad_measurement", "a measurement has no rendition.")
    latest, renditions = parts[-1], []
    metrics = list(only) or metrics_in(latest)
    for part in parts[:-1]:
        _check_alike(part, latest)
        changed = _other_software(part.provenance, latest.provenance)
        for rendition in _renditions(part, metrics):
            if changed:
                message = (
                    f"{rendition.path} was measured with other software than {latest.renditions[0].path} "
                    f"({', '.join(changed)}), which can move scores slightly."
                )
                rendition.warnings.add(code="versions_differ", message=message)
            renditions.append(rendition)
    renditions += _renditions(latest, metrics)
    joined = measurement_pb2.Measurement(
        backend=latest.backend, reference=latest.reference, renditions=renditions, provenance=latest.provenance
    )
    settings = latest.provenance.settings
    by_clip = [job_settings.part_of_clip(settings, 0), *(rendition.settings for rendition in renditions)]
    joined.provenance.ClearField("settings")
    joined.provenance.settings.update(job_settings.combined(job_settings.shared_part(settings), by_clip))
    joined.provenance.metrics[:] = [metric.name for metric in metrics]
    if latest.provenance.vmaf_engine and {part.provenance.vmaf_engine for part in parts} != {
        latest.provenance.vmaf_engine
    }:
        joined.provenance.vmaf_engine = "both"
    return joined
