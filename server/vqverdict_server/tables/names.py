"""The usual names of columns."""

import unicodedata

_USUAL = {
    "stimulus": "stimuli pvs file filename clip video videofile sequence image item asset path rendition",
    "source": "src content scene sourcevideo sourceclip",
    "condition": "hrc system treatment testcondition",
    "subject": "viewer observer tester rater participant assessor worker user subj",
    "rating": "score vote opinionscore os rawscore grade",
    "mos": "dmos meanopinionscore",
    "std": "sd stddev stdev standarddeviation mosstd stdmos sos",
    "n": "count ratings votes viewers subjects nratings nvotes nviewers nsubjects numratings numsubjects",
    "ci": "ci95 95ci mosci mosci95 mos95ci cimos ci95mos confint confidenceinterval 95confidenceinterval",
    "lab": "laboratory site",
    "reference": "ref isreference isref hiddenreference",
    "reference_first": "referencefirst reffirst sourcefirst originalfirst",
    "winner": "preferred chosen choice selected",
    "loser": "notpreferred notchosen",
    "first": "a left stimulusa stimulus1 clipa videoa",
    "second": "b right stimulusb stimulus2 clipb videob",
}
_NAMED = ("stimulus", "source", "condition", "subject", "lab")

ROLES = {role: (role, *others.split()) for role, others in _USUAL.items()}
"""For each role that a column can have: its own name, then its other names."""

_ROLE_OF = {name: role for role, names in ROLES.items() for name in names} | {
    name + suffix: role for role in _NAMED for name in ROLES[role] for suffix in ("id", "name", "no", "num", "number")
}


def folded(header: str) -> str:
    """A header without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", header).casefold().split())


def bare(header: str) -> str:
    """A header's letters and digits alone, so that `Subject ID` and `subject_id` are one."""
    return "".join(filter(str.isalnum, folded(header)))


def role_of(header: str) -> str | None:
    return _ROLE_OF.get(bare(header)) if len(header) < 60 else None
