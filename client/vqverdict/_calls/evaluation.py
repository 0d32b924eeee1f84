"""Calls of the EvaluationService."""


class EvaluationCalls:
    pass
