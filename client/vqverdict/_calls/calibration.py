"""Calls of the CalibrationService."""


class CalibrationCalls:
    pass
