"""Calls of the RatingsService."""


class RatingsCalls:
    pass
