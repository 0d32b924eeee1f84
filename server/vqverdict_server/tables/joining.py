"""Metric scores, joined to stimuli by name."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from vqverdict.v1 import common_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.tables import Table, read_table
from vqverdict_server.tables.names import role_of
from vqverdict_server.tables.slips import similar_names
from vqverdict_server.tables.table import listed, quoted
from vqverdict_stats.errors import Notice

# Only known extensions, since a name may end in a number such as `.5`.
_EXTENSIONS = re.compile(
    r"(\.(?P<media>"
    r"mp4|m4v|mov|mkv|webm|avi|ts|m2ts|mxf|ivf|obu|y4m|yuv|mpe?g|h?26[456]|hevc|vvc|av1|png|jpe?g|bmp|tiff?"
    r"))?(?P<log>([._-]vmaf)?\.json)?$"
)
_DECODED = ("yuv", "y4m", "avi", "png", "bmp", "tif", "tiff")  # what an encode is decoded to, to be shown or scored
_MOST_FOLDERS = 15


@dataclass(frozen=True)
class Joined:
    scores: list[dict[str, float]]
    """For each stimulus."""
    sources: list[str]
    """For each stimulus, as the score files give it, or ""."""
    warnings: list[Notice]


@dataclass(frozen=True)
class _Name:
    text: str
    folders: tuple[str, ...]
    """The innermost first."""
    stem: str
    extension: str
    is_log: bool

    def within(self, depth: int) -> "_Name":
        """With only so many of its innermost folders."""
        return replace(self, folders=self.folders[:depth])


@dataclass
class _Row:
    table: Table
    index: int
    name: _Name
    source: str
    scores: dict[str, float]
    closeness: int = 0


def _parsed(name: str) -> _Name:
    *path, file = re.split(r"[/\\]+", name.casefold())
    folders = tuple(folder for folder in reversed(path) if folder.strip("."))[:_MOST_FOLDERS]
    end = next(_EXTENSIONS.finditer(file))
    return _Name(name, folders, file[: end.start()], end["media"] or "", bool(end["log"]))


def _extensions_agree(first: str, second: str) -> bool:
    return first == second or any(extension in ("", *_DECODED) for extension in (first, second))


class _Matcher:
    """Finds the stimulus that a name means. Either may lack outer folders or the extension, but none may conflict.

    More folders in common beat fewer, and then the same extension wins.
    """

    def __init__(self, stimuli: Sequence[str]) -> None:
        self._exact = {stimulus: index for index, stimulus in enumerate(stimuli)}
        self._folders: set[tuple[str, ...]] = set()
        # By the stem and folders, then by the extension: the stimuli whose names end so, and those that are no more.
        self._ending: dict[tuple[str, ...], dict[str, list[int]]] = {}
        self._whole: dict[tuple[str, ...], dict[str, list[int]]] = {}
        for index, name in enumerate(map(_parsed, stimuli)):
            self._whole.setdefault((name.stem, *name.folders), {}).setdefault(name.extension, []).append(index)
            for depth in range(len(name.folders) + 1):
                inner = name.folders[:depth]
                self._folders.add(inner)
                self._ending.setdefault((name.stem, *inner), {}).setdefault(name.extension, []).append(index)

    def shared_depth(self, name: _Name) -> int:
        """How many of its innermost folders are those of some stimulus."""
        return sum(name.folders[:depth] in self._folders for depth in range(1, len(name.folders) + 1))

    def match(self, name: _Name) -> tuple[int, list[int]]:
        """The closeness, and the stimuli that are so close."""
        if name.text in self._exact:
            return 100, [self._exact[name.text]]
        for depth in range(len(name.folders), -1, -1):
            stimuli = self._ending if depth == len(name.folders) else self._whole
            found = stimuli.get((name.stem, *name.folders[:depth]), {})
            if name.extension in found:
                return 2 * depth + 1, found[name.extension]
            if agreeing := [extension for extension in found if _extensions_agree(extension, name.extension)]:
                return 2 * depth, [index for extension in agreeing for index in found[extension]]
        return 0, []


def join_scores(stimuli: Sequence[str], files: Sequence[common_pb2.TableFile], limits: Limits) -> Joined:
    joined = Joined([{} for _ in stimuli], [""] * len(stimuli), [])
    if not files:
        return joined
    limits.check("table_bytes", sum(len(file.content) for file in files), files[0].name)
    rows: list[_Row] = []
    for file in files:
        table = read_table(file.name, file.content, limits)
        joined.warnings.extend(table.warnings)
        rows += _rows(table)
    offers, unused = _offers(stimuli, rows, joined.warnings)
    if not offers:
        message = f"{files[0].name} names no stimulus of the test: it has {listed(unused, 3)}, and the ratings have"
        raise InputError("nothing_in_common", f"{message} {listed(stimuli, 3)}. Make the names match.")
    for index, offered in offers.items():
        own, others = _of_one_file(stimuli[index], offered)
        unused += [row.name.text for row in others]
        joined.scores[index] = _closest_scores(stimuli[index], own)
        joined.sources[index] = next((row.source for row in own if row.source), "")
    joined.warnings.extend(similar_names(joined.sources, "sources"))
    metrics = {metric for row in rows for metric in row.scores}
    if lacking := [name for name, scores in zip(stimuli, joined.scores, strict=True) if len(scores) < len(metrics)]:
        joined.warnings.append(Notice("scores_missing", f"Some or all scores are missing for {listed(lacking, 5)}."))
    if unused:
        joined.warnings.append(Notice("scores_unused", f"No rated stimulus matches {listed(unused, 5)}."))
    return joined


def _offers(
    stimuli: Sequence[str], rows: list[_Row], warnings: list[Notice]
) -> tuple[dict[int, list[_Row]], list[str]]:
    """The rows that match each stimulus, and the names that match none."""
    matcher = _Matcher(stimuli)
    offers: defaultdict[int, list[_Row]] = defaultdict(list)

    def offer(row: _Row, name: _Name) -> list[int]:
        row.closeness, found = matcher.match(name)
        if len(found) > 1:
            problem = f"{quoted(name.text)} could be any of {listed([stimuli[i] for i in found])}."
            raise row.table.error(row.index, f"{problem} Name it as the ratings do.", "ambiguous_name")
        if found:
            offers[found[0]].append(row)
        return found

    # Logs are kept apart from their videos, so their folders count only as far out as some mirror the stimuli's.
    depth = max((matcher.shared_depth(row.name) for row in rows if row.name.is_log), default=0)
    unmatched = [row for row in rows if not offer(row, row.name.within(depth) if row.name.is_log else row.name)]

    # A metric that no name brought was scored on copies, in another folder or container.
    brought = {metric for offered in offers.values() for row in offered for metric in row.scores}
    of_copies = [row for row in unmatched if row.scores and brought.isdisjoint(row.scores)]
    depth = max((matcher.shared_depth(row.name) for row in of_copies), default=0)
    taken: dict[int, str] = {}
    for row in of_copies:
        row.name = replace(row.name.within(depth), extension="")
        if found := offer(row, row.name):
            taken[id(row)] = f"{quoted(row.name.text)} was taken for {quoted(stimuli[found[0]])}"
    if taken:
        message = f"{next(iter(taken.values()))}, and so on, though the folders or extensions differ."
        warnings.append(Notice("names_differ", f"{message} Check that they are the same videos."))
    return offers, [row.name.text for row in unmatched if id(row) not in taken]


def _rows(table: Table) -> Iterator[_Row]:
    key = table.find("stimulus") or table.get("name") or table.require("stimulus")
    names = key.text(required=True)
    source = table.find("source")
    sources = source.text() if source else [""] * len(table)
    own = ("stimulus", "source", "condition", "mos", "std", "n", "ci")
    named = (column for column in table.columns if column.header and column != key)
    metrics = [column for column in named if role_of(column.header) not in own and column.is_numeric()]
    if not metrics:
        raise InputError("missing_column", f"{table.name} has no column of scores. Is it the right file?")
    columns = {column.header: column.numbers().tolist() for column in metrics}
    if len(columns) < len(metrics):
        raise InputError("ambiguous_column", f"{table.name} has two columns of scores with one name. Rename one.")
    for index, name in enumerate(names):
        scores = {metric: values[index] for metric, values in columns.items() if not math.isnan(values[index])}
        yield _Row(table, index, _parsed(name), sources[index], scores)


def _of_one_file(stimulus: str, rows: list[_Row]) -> tuple[list[_Row], list[_Row]]:
    """The rows that are of the closest one's video, closest first, and the others.

    Two names in one table are two videos, and so are two whose extensions conflict.
    """
    own, others = [], []
    by_table: dict[int, _Row] = {}
    by_extension: dict[str, _Row] = {}
    for row in sorted(rows, key=lambda row: -row.closeness):
        first = by_table.setdefault(id(row.table), row)
        rivals = [other for kind, other in by_extension.items() if not _extensions_agree(kind, row.name.extension)]
        rival = first if first.name.text != row.name.text else next(iter(rivals), None)
        if rival is None:
            own.append(row)
            by_extension.setdefault(row.name.extension, row)
        elif rival.closeness > row.closeness:
            others.append(row)
        elif differing := sorted({metric for metric, _ in rival.scores.items() ^ row.scores.items()}):
            raise _disagreement(stimulus, differing[0], rival, row)
    return own, others


def _disagreement(stimulus: str, metric: str, earlier: _Row, row: _Row) -> InputError:
    problem = f"{quoted(stimulus)} has another {quoted(metric)} in {earlier.table.where(earlier.index)}."
    return row.table.error(row.index, f"{problem} Keep one.", "ambiguous_name")


def _closest_scores(stimulus: str, rows: list[_Row]) -> dict[str, float]:
    """Each metric from the row whose name is closest. Two rows that are as close must agree."""
    chosen: dict[str, _Row] = {}
    for row in rows:
        for metric, value in row.scores.items():
            earlier = chosen.setdefault(metric, row)
            if earlier.closeness == row.closeness and earlier.scores[metric] != value:
                raise _disagreement(stimulus, metric, earlier, row)
    return {metric: row.scores[metric] for metric, row in chosen.items()}
