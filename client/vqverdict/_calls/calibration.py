"""Calls of the CalibrationService."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from vqverdict._calls.base import Session, checked_values, names, operation
from vqverdict._calls.score_tables import score_columns, table_files
from vqverdict._files import FilePath
from vqverdict.results._convert import from_message
from vqverdict.results.calibration import Calibration, Calibrations, ViewingConditions
from vqverdict.v1 import calibration_pb2


def calibrate(
    session: Session,
    /,
    tables: FilePath | Iterable[FilePath],
    metric: str,
    *,
    columns: Mapping[str, str] | None = None,
    exclude_sources: Iterable[str] = (),
    scale: tuple[float, float] | None = None,
    mos_threshold: float | None = None,
    higher_is_better: bool | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    save: str | None = None,
    overwrite: bool = False,
    metric_name: str | None = None,
    conditions: ViewingConditions | None = None,
    credit: str | None = None,
) -> Calibration:
    """Find ΔM_CI, PVQT and EVQT for the column `metric`, from one table for each viewing test.

    `columns` names the columns whose headers are not the usual ones, by the keys mos, stimulus, source, std,
    count and ci. MOS on another scale than 1 to 5 needs `scale`, as (worst, best), or `mos_threshold`.
    `bootstrap` is the number of resamples, and 0 for none. `save` keeps the result under that name for verdicts
    on `metric_name`, which defaults to `metric`.
    """
    with checked_values():
        request = calibration_pb2.CalibrateRequest(
            tables=table_files(tables),
            metric=metric,
            columns=score_columns(columns),
            exclude_sources=names(exclude_sources),
            scale=None if scale is None else calibration_pb2.RatingScale(worst=scale[0], best=scale[1]),
            mos_threshold=mos_threshold,
            higher_is_better=higher_is_better,
            bootstrap=bootstrap,
            seed=seed,
            save=save or "",
            overwrite=overwrite,
            metric_name=metric_name or "",
            conditions=calibration_pb2.ViewingConditions(**asdict(conditions or ViewingConditions())),
            credit=credit or "",
        )
    return from_message(Calibration, session.ask(request).calibration)


def calibrations(session: Session, /) -> Calibrations:
    """List the built-in and the saved calibrations."""
    return from_message(Calibrations, session.ask(calibration_pb2.ListCalibrationsRequest()))


def calibration(session: Session, /, name: str) -> Calibration:
    """Get one calibration in full."""
    with checked_values():
        request = calibration_pb2.GetCalibrationRequest(name=name)
    return from_message(Calibration, session.ask(request).calibration)


class CalibrationCalls:
    calibrate = operation(calibrate)
    calibrations = operation(calibrations)
    calibration = operation(calibration)
