"""The closing section of a page on clips."""

from vqverdict.cli.report.page import Facts
from vqverdict.results.measurement import Provenance


def provenance(made: Provenance, *first: tuple[str, str]) -> Facts:
    settings = ", ".join(f"{name} = {value}" for name, value in made.settings.items())
    return Facts(
        [
            *first,
            *made.models.items(),
            ("Settings", settings or "All at their defaults"),
            ("Software", ", ".join(f"{name} {version}" for name, version in made.versions.items())),
        ]
    )
