"""Metric scores, joined to stimuli by name."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from vqverdict.v1 import common_pb2
from vqverdict_server.errors import InputError
from vqverdict_server.limits import Limits
from vqverdict_server.tables import Table, read_table
from vqverdict_server.tables.names import role_of
from vqverdict_server.tables.slips import similar_names
from vqverdict_server.tables.table import listed, quoted
from vqverdict_stats.errors import Notice

# Only known extensions, since a name may end in a number such as `.5`. The end of `park_h.264` is none either.
_EXTENSIONS = re.compile(
    r"((?!(?<=h)(?<![a-z]h)\.26)\.(?P<media>"
    r"mp4|m4v|mov|mkv|webm|avi|ts|m2ts|mxf|ivf|obu|y4m|yuv|mpe?g|h?26[456]|hevc|vvc|av1|png|jpe?g|bmp|tiff?"
    r"))?(?P<log>([._-]vmaf)?\.json)?$"
)
_DECODED = ("yuv", "y4m", "avi", "png", "bmp", "tif", "tiff")  # what an encode is decoded to, to be shown or scored
_CODECS = (("264", "h264"), ("265", "h265", "hevc"), ("266", "h266", "vvc"), ("av1", "obu"))
_CODEC_OF = {extension: extensions for extensions in _CODECS for extension in extensions}
_OF_LOGS = ("log", "logs", "json", "vmaf", "metrics", "scores", "results")  # folders that say nothing of the video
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


@dataclass
class _Row:
    table: Table
    index: int
    name: _Name
    source: str
    scores: dict[str, float]
    is_copy: bool = False
    """Whether it was scored in another folder or container than the stimulus that it matches."""
    closeness: tuple[bool, int] = (False, 0)


@dataclass(frozen=True)
class _Match:
    candidates: list[int]
    depth: int
    """How many of the innermost folders are alike."""
    closeness: int
    other_folder: bool = False
    other_container: bool = False


def _parsed(name: str) -> _Name:
    *path, file = re.split(r"[/\\]+", name.casefold())
    folders = tuple(folder for folder in reversed(path) if folder.strip("."))[:_MOST_FOLDERS]
    end = next(_EXTENSIONS.finditer(file))
    return _Name(name, folders, file[: end.start()], end["media"] or "", bool(end["log"]))


def _extensions_agree(first: str, second: str) -> bool:
    return first == second or any(extension in ("", *_DECODED) for extension in (first, second))


def _codecs_differ(first: str, second: str) -> bool:
    return first in _CODEC_OF and second in _CODEC_OF and _CODEC_OF[first] != _CODEC_OF[second]


class _Matcher:
    """Finds the closest of its names. More folders in common beat fewer, and then the same extension wins."""

    def __init__(self, names: Iterable[_Name]) -> None:
        self.names = list(names)
        self._exact = {name.text: index for index, name in enumerate(self.names)}
        self._folders: set[tuple[str, ...]] = set()
        # By the stem and folders, then by the extension: the names that end so, and those that are no more.
        self._ending: dict[tuple[str, ...], dict[str, list[int]]] = {}
        self._whole: dict[tuple[str, ...], dict[str, list[int]]] = {}
        for index, name in enumerate(self.names):
            self._whole.setdefault((name.stem, *name.folders), {}).setdefault(name.extension, []).append(index)
            for depth in range(len(name.folders) + 1):
                inner = name.folders[:depth]
                self._folders.add(inner)
                self._ending.setdefault((name.stem, *inner), {}).setdefault(name.extension, []).append(index)
        self._side_by_side = {frozenset(found) for found in self._whole.values()}

    def shared_depth(self, name: _Name) -> int:
        """How many of its innermost folders are those of some name here."""
        return sum(name.folders[:depth] in self._folders for depth in range(1, len(name.folders) + 1))

    def tells_apart(self, first: str, second: str) -> bool:
        """Whether some name comes with both extensions, which therefore mark different videos."""
        return any(first in found and second in found for found in self._side_by_side)

    def match(self, name: _Name) -> _Match | None:
        if name.text in self._exact:
            return _Match([self._exact[name.text]], len(name.folders), 100)
        for depth in range(len(name.folders), -1, -1):
            key, has_more = (name.stem, *name.folders[:depth]), depth < len(name.folders)
            whole, ending = self._whole.get(key, {}), self._ending.get(key, {})
            for found in (whole, ending) if has_more else (ending,):
                fits = {extension: _fit(extension, name.extension) for extension in found}
                if best := max(fits.values(), default=0):
                    closest = [index for extension in found if fits[extension] == best for index in found[extension]]
                    return _Match(closest, depth, 3 * depth + best, has_more and found is ending, best == 1)
        return None


def _fit(first: str, second: str) -> int:
    """Of two extensions: 3 if they are the same, 2 if they agree, 1 if one may hold a copy of the other, or else 0."""
    return 3 if first == second else 2 if _extensions_agree(first, second) else int(not _codecs_differ(first, second))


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
    offers, unused = _offers(stimuli, rows)
    if not offers:
        message = f"{files[0].name} names no stimulus of the test: it has {listed(unused, 3)}, and the ratings have"
        raise InputError("nothing_in_common", f"{message} {listed(stimuli, 3)}. Make the names match.")
    copies: list[str] = []
    for index, offered in offers.items():
        own, others = _of_one_file(stimuli[index], offered)
        unused += [row.name.text for row in others]
        joined.scores[index] = _closest_scores(stimuli[index], own)
        joined.sources[index] = next((row.source for row in own if row.source), "")
        copies += [f"{quoted(row.name.text)} was taken for {quoted(stimuli[index])}" for row in own if row.is_copy]
    if copies:
        message = f"{copies[0]}, though the folders or extensions differ. Such rows: {len(copies):,}."
        joined.warnings.append(Notice("names_differ", f"{message} Check that they are the same videos."))
    joined.warnings.extend(similar_names(joined.sources, "sources"))
    metrics = {metric for row in rows for metric in row.scores}
    if lacking := [name for name, scores in zip(stimuli, joined.scores, strict=True) if len(scores) < len(metrics)]:
        joined.warnings.append(Notice("scores_missing", f"Some or all scores are missing for {listed(lacking, 5)}."))
    if unused:
        joined.warnings.append(Notice("scores_unused", f"No rated stimulus matches {listed(unused, 5)}."))
    return joined


def _offers(stimuli: Sequence[str], rows: list[_Row]) -> tuple[dict[int, list[_Row]], list[str]]:
    """The rows that match each stimulus, and the names that match none."""
    rated = _Matcher(map(_parsed, stimuli))
    scored = functools.cache(lambda metric: _Matcher(row.name for row in rows if metric in row.scores))
    log_depth = max((rated.shared_depth(row.name) for row in rows if row.name.is_log), default=0)
    offers: defaultdict[int, list[_Row]] = defaultdict(list)
    unused: list[str] = []
    unclear: list[tuple[_Row, _Match]] = []
    for row in rows:
        name, match = row.name, rated.match(row.name)
        if match is None:
            unused.append(name.text)
            continue
        # Logs are kept apart from their videos, so their folders count only as far out as some mirror the stimuli's.
        if match.other_folder and name.is_log and (match.depth >= log_depth or name.folders[match.depth] in _OF_LOGS):
            match = replace(match, other_folder=False)
        row.is_copy = match.other_folder or match.other_container
        if len(match.candidates) > 1:
            if not row.is_copy:
                raise _ambiguity(row, match, stimuli)
            unclear.append((row, match))
            unused.append(name.text)
        elif row.is_copy and (not row.scores or _is_other_video(name, match, rated, list(map(scored, row.scores)))):
            unused.append(name.text)
        else:
            row.closeness = (not row.is_copy, match.closeness)
            if match.other_container:
                row.name = replace(name, extension="")
            offers[match.candidates[0]].append(row)

    brought = {metric for offered in offers.values() for row in offered for metric in row.scores}
    for row, match in unclear:
        if row.scores and brought.isdisjoint(row.scores):
            raise _ambiguity(row, match, stimuli)
    return offers, unused


def _is_other_video(name: _Name, match: _Match, rated: _Matcher, scored: Sequence[_Matcher]) -> bool:
    """A name that differs is a copy's, unless either folder has a closer partner or the extensions mark videos."""
    stimulus = rated.names[match.candidates[0]]
    depths = (rated.shared_depth(name), *(names.shared_depth(stimulus) for names in scored))
    if match.other_folder and max(depths) > match.depth:
        return True
    return match.other_container and any(
        each.tells_apart(name.extension, stimulus.extension) for each in (rated, *scored)
    )


def _ambiguity(row: _Row, match: _Match, stimuli: Sequence[str]) -> InputError:
    problem = f"{quoted(row.name.text)} could be any of {listed([stimuli[index] for index in match.candidates])}."
    return row.table.error(row.index, f"{problem} Name it as the ratings do.", "ambiguous_name")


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
    for row in sorted(rows, key=lambda row: row.closeness, reverse=True):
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
