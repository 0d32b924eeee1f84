"""Layouts, methods, pooling and joins of `ratings_scores`."""

import json

import numpy as np
import pytest

from tests.support.ratings import simulated, write_long, write_rows
from vqverdict.errors import InputError

MATRIX = simulated(9, 6, missing=0.1)
CLIPS, PEOPLE = [f"clip{j}" for j in range(9)], [f"s{i}" for i in range(6)]
WORDS = {1: "Bad", 2: "poor", 3: "Fair", 4: "GOOD", 5: "Excellent"}


@pytest.fixture
def score(embedded, tmp_path, monkeypatch):
    """Scores tables given as text, by the plain mean."""
    monkeypatch.chdir(tmp_path)

    def run(*texts, **options):
        names = [f"t{index}.csv" for index in range(len(texts))]
        for name, text in zip(names, texts, strict=True):
            (tmp_path / name).write_text(text.replace(" ", "\n"))
        return embedded.ratings_scores(names, model="mos", **options)

    return run


def qualities(result):
    return {stimulus.stimulus: stimulus.quality for stimulus in result.stimuli}


def codes(result):
    return {warning.code for warning in result.warnings}


def grid(header, names, matrix):
    return [header, *([*name, *row] for name, row in zip(names, matrix.tolist(), strict=True))]


LAYOUTS = {
    "long": [["PVS", "Observer", "Vote"], *([CLIPS[j], PEOPLE[i], v] for (j, i), v in np.ndenumerate(MATRIX))],
    "words": [["file", "tester", "score"], *([j, i, WORDS.get(v, "-")] for (j, i), v in np.ndenumerate(MATRIX))],
    "source and condition": [
        ["SRC", "HRC", "viewer", "os"],
        *([*divmod(j, 3), i, v] for (j, i), v in np.ndenumerate(MATRIX)),
    ],
    "wide": grid(["stimulus", *PEOPLE], zip(CLIPS), MATRIX),
    "numbered subjects": grid(["video", *range(1, 7)], zip(CLIPS), MATRIX),
    "unnamed corner": grid(["", *PEOPLE], zip(CLIPS), MATRIX),
    "data frame": grid(["", *range(6)], zip(range(9)), MATRIX),
    "extra columns": grid(
        ["", "Film", "codec", "bitrate", "MOS", *PEOPLE], [(j, CLIPS[j], "av1", 900, 3) for j in range(9)], MATRIX
    ),
    "summary row": [*grid(["stimulus", *PEOPLE], zip(CLIPS), MATRIX), ["Average", *[3.3] * 6]],
    "a row for each subject": grid(["viewer", *CLIPS], zip(PEOPLE), MATRIX.T),
    "bare": MATRIX.tolist(),
    "bare with names": grid([], zip(CLIPS), MATRIX),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_mos(embedded, tmp_path, layout):
    result = embedded.ratings_scores(write_rows(tmp_path / "t.csv", LAYOUTS[layout]), model="mos")
    assert list(qualities(result).values()) == pytest.approx(np.nanmean(MATRIX, axis=1))
    assert len(result.subjects) == 6


def test_a_sureal_json_dataset(embedded, tmp_path):
    videos = [
        {"content_id": 0, "path": f"a/{clip}.yuv", "os": row} for clip, row in zip(CLIPS, MATRIX.tolist(), strict=True)
    ]
    (path := tmp_path / "set.json").write_text(json.dumps({"ref_videos": [], "dis_videos": videos}))
    expected = dict(zip(CLIPS, np.nanmean(MATRIX, axis=1), strict=True))
    assert qualities(embedded.ratings_scores(path, model="mos")) == pytest.approx(expected)


def test_a_stimulus_may_be_called_reference(score):
    assert qualities(score("viewer,reference,x264 p,5,3 q,4,2")) == {"reference": 4.5, "x264": 2.5}


def test_options_name_columns(score):
    result = score("what,who,points a,1,5 a,2,4 b,1,1", stimulus="WHAT", subject="who", rating="points")
    assert qualities(result) == {"a": 4.5, "b": 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("clip,who,points,x a,1,5,1 a,2,4,1 b,1,1,1", {}, "no rating column.* subject and rating"),
        ("clip,viewer,points a,1,5", {}, "no rating column.*with rating"),
        ("clip,rating a,5 a,4", {}, "no subject column"),
        ("clip,viewer,rating a,,5", {}, "row 2, column 'viewer': the cell is empty"),
        ("clip,viewer,rating a,1,NA", {}, "has no ratings"),
        ("clip,p,q,r,size a,1,2,1,900 b,4,5,4,950 c,3,3,2,700", {}, "column 'size'.*with ignore"),
        ("clip,p,q,r,s a,1,2,1,2 b,4,55,4,4 c,3,3,2,3", {}, "row 3, column 'q': 55 is off the scale"),
        ("clip,p,q a,0,70", {"scale": (1, 100)}, "row 2, column 'p': 0 is off the scale"),
        ("clip,src,viewer,rating a,x,1,5 a,y,2,4", {}, "row 3, column 'src': 'a' has 'y' here and 'x' before"),
        ("winner,loser a,b", {}, "ratings_pairs"),
        ("clip,p,q a,1,2", {"exclude_subjects": "z"}, "no subject 'z'"),
        ("clip,p,q a,1,2", {"exclude_subjects": ["p", "q"]}, "every subject is excluded"),
        ("clip,p,q a,1,2", {"crush": True}, "ACR-HR"),
        ("clip,src,p,q a,x,1,2", {"method": "acr-hr"}, "'x' has 0 rated references"),
        ("clip,p,q a,1,2", {"method": "ccr"}, "with reference_first"),
        ("clip,reference_first,p,q a,1,1,2", {}, "method='ccr'"),
        ("clip,reference_first,p,q a,2,1,2", {"method": "ccr"}, "neither yes nor no"),
        ("clip,p,q a,1,2", {"method": "samviq"}, "must be one of"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(score, text, options, message):
    with pytest.raises(InputError, match=message):
        score(text, **options)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("clip,viewer,rating a,1,5 a,1,4", "repeated_ratings"),
        ("clip,viewer,rating a,1,5 A,2,4", "similar_names"),
        ("clip,viewer,rating a,1,5 b,1,", "stimulus_unrated"),
        ("clip,p,q,r,s a,1,2,3,4 b,1,2,3,4 bb,1,,,", "single_rating"),
        ("name,p,q a,1,2", "layout_guessed"),
        ("clip,p,q a,0,2 b,5,0", "scale_unstated"),
        ("clip,p,q,mean a,1,2,1.5", "not_ratings"),
    ],
)
def test_doubtful_input_is_recorded(score, text, code):
    assert code in codes(score(text))
    assert code not in codes(score("clip,p,q a,1,2"))


def test_an_ignored_column_and_a_continuous_scale(score):
    assert qualities(score("clip,p,q,size a,10.5,80.5,9 b,0,100,9", ignore="Size", scale=(0, 100))) == {
        "a": 45.5,
        "b": 50,
    }


@pytest.mark.parametrize(
    "text",
    [
        "clip,src,reference,p,q,r o,x,1,5,4, a,x,0,3,5,2",
        "clip,src,hrc,p,q,r o,x,hrc00,5,4, a,x,hrc01,3,5,2",
        "clip,reference,p,q,r o,o,5,4, a,o,3,5,2",
    ],
)
def test_hidden_reference_removal(score, text):
    result = score(text, method="acr-hr")
    assert qualities(result) == {"a": (3 + 6) / 2}
    assert "reference_unrated" in codes(result)
    assert qualities(score(text, method="acr-hr", crush=True)) == {"a": (3 + 7 * 6 / 8) / 2}


def test_hidden_reference_removal_on_another_scale(score):
    text = "clip,src,ref,p,q o,x,yes,90,80 a,x,no,60,40"
    assert qualities(score(text, method="acr_hr", scale=(0, 100))) == {"a": 65}
    with pytest.raises(InputError, match="needs scale"):
        score(text, method="acr_hr")


def test_ccr_removes_the_order_and_dcr_reads_its_words(score):
    assert qualities(score("clip,user,ref_first,vote a,1,yes,Worse a,2,no,3", method="ccr")) == {"a": -2.5}
    assert qualities(score("clip,user,ref_first,vote a,1,1,2 a,2,0,7", method="ccr", scale=(1, 7))) == {"a": 1.5}
    assert qualities(score("clip,p,q a,Imperceptible,Annoying", method="dcr")) == {"a": 3.5}


def test_files_are_pooled_and_their_subjects_kept_apart(score):
    texts = "clip,p,q a,1,2 b,5,5", "clip,viewer,rating b,p,2"
    result = score(*texts)
    assert qualities(result) == {"a": 1.5, "b": 4}
    assert [subject.subject for subject in result.subjects] == ["t0.csv/p", "q", "t1.csv/p"]
    assert qualities(score(*texts, exclude_labs="t1.csv")) == {"a": 1.5, "b": 5}
    assert qualities(score("clip,rating a,1", "clip,rating a,4")) == {"a": 2.5}


def test_conditions_average_their_stimuli(client, tmp_path):
    matrix = simulated(12, 24)
    result = client.ratings_scores(write_long(tmp_path / "t.csv", matrix), model="mos")
    assert [condition.quality for condition in result.conditions] == pytest.approx(
        matrix.reshape(3, 4, 24).mean((0, 2))
    )


def test_scores_join_by_name_across_folders_and_extensions(score, tmp_path):
    log = {"frames": [{"frameNum": 0}], "pooled_metrics": {"vmaf": {"mean": 91.5}, "float_ssim": {"mean": 0.9}}}
    (tmp_path / "Park_1.5.mp4.json").write_text(json.dumps(log))
    (tmp_path / "scores.csv").write_text(
        "file,codec,vmaf\nC:\\x\\a\\v.mkv,av1,10\nout/b/v.mp4,av1,20\nother.mp4,av1,30\n"
    )
    result = score("clip,p,q park_1.5,1,2 park_1.7,1,2 a/v,3,4 b/v.mp4,5,5", join=["Park_1.5.mp4.json", "scores.csv"])
    assert [s.scores for s in result.stimuli] == [{"ssim": 0.9, "vmaf": 91.5}, {}, {"vmaf": 10}, {"vmaf": 20}]
    assert {"scores_missing", "scores_unused"} <= codes(result)


@pytest.mark.parametrize(
    ("scores", "message"),
    [("v.mp4,1", "could be any of"), ("x/a/v.mp4,1\ny/a/v.mp4,2", "has another 'vmaf'"), ("w,1", "names no stimulus")],
)
def test_a_doubtful_join_is_refused(score, tmp_path, scores, message):
    (tmp_path / "scores.csv").write_text(f"file,vmaf\n{scores}\n")
    with pytest.raises(InputError, match=message):
        score("clip,p,q a/v,3,4 b/v,5,5", join="scores.csv")


def joined(score, tmp_path, stimuli, files):
    """`files` holds the rows of each table, or the VMAF of each log."""
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        log = json.dumps({"pooled_metrics": {"vmaf": {"mean": content}}})
        (tmp_path / name).write_text(log if name.endswith(".json") else content.replace(" ", "\n"))
    return score("clip,p,q " + " ".join(f"{name},1,2" for name in stimuli.split()), join=list(files))


@pytest.mark.parametrize(
    "files",
    [
        {"s.csv": "file,vmaf park/a.h264,90 park/b.h264, city/b.h264,41"},
        {"s.csv": "file,vmaf park/a.h264,90 city/b.h264,41"},
        {"s.csv": "file,vmaf park/a.h264,90 park/b.av1,41"},
        {"s.csv": "file,vmaf park/a.h264,90 park/b.h264, b,41"},
        {"s.csv": "file,vmaf park/a.h264,90", "t.csv": "file,vmaf city/b,41"},
        {"logs/park/a.json": 90, "logs/city/b.json": 41},
        {"a.h264.vmaf.json": 90, "b.av1.vmaf.json": 41},
    ],
)
def test_a_stimulus_never_gets_the_score_of_another_video(score, tmp_path, files):
    result = joined(score, tmp_path, "park/a.h264 park/b.h264", files)
    assert [s.scores for s in result.stimuli] == [{"vmaf": 90}, {}]
    assert {"scores_missing", "scores_unused"} <= codes(result)


@pytest.mark.parametrize(
    ("stimulus", "files"),
    [
        ("a.yuv", {"s.csv": "file,vmaf,psnr out/a.mp4,90,40"}),
        ("../out/a.mp4", {"s.csv": "file,vmaf,psnr /data/out/./a.y4m,90,40"}),
        ("out/a.mp4", {"s.csv": "file,psnr out/a.mp4,40", "t.csv": "file,vmaf a,90"}),
        ("out/a.mp4", {"s.csv": "file,vmaf,psnr out/a.mp4,,40", "logs/a.json": 90}),
        ("out/park/a.mp4", {"s.csv": "file,psnr a,40", "logs/park/a.mp4.vmaf.json": 90}),
    ],
)
def test_names_that_only_say_more_or_less_are_joined(score, tmp_path, stimulus, files):
    result = joined(score, tmp_path, stimulus, files)
    assert (result.stimuli[0].scores, "names_differ" in codes(result)) == ({"vmaf": 90, "psnr": 40}, False)


@pytest.mark.parametrize("rows", ["enc/park/a.mp4,90 enc/city/a.mp4,41", "park/a.mkv,90 city/a.mkv,41"])
@pytest.mark.parametrize("more", [{}, {"t.csv": "file,psnr shown/park/a.mp4,40 shown/city/a.mp4,30"}])
def test_scores_of_copies_are_joined_with_a_warning(score, tmp_path, rows, more):
    result = joined(score, tmp_path, "shown/park/a.mp4 shown/city/a.mp4", {"s.csv": f"file,vmaf {rows}", **more})
    assert [each.scores["vmaf"] for each in result.stimuli] == [90, 41]
    assert codes(result) & {"names_differ", "scores_unused", "scores_missing"} == {"names_differ"}


@pytest.mark.parametrize(
    ("stimuli", "files", "warned"),
    [
        ("shown/a.mp4 shown/a.webm", {"s.csv": "file,vmaf enc/a.mp4,90 enc/a.webm,41"}, True),
        ("a.mp4 b.mp4", {"s.csv": "file,vmaf a.mp4,90 b.mkv,41"}, True),
        ("a.mp4 b.mp4", {"a.mp4.json": 90, "b.mkv.json": 41}, True),
        ("src/ref.y4m shown/a.mp4", {"s.csv": "file,vmaf src/ref.y4m,90 enc/a.mp4,41"}, True),
        ("shown/park/a.mp4 shown/b.mp4", {"s.csv": "file,vmaf enc/park/a.mp4,90 enc/b.mp4,41"}, True),
        ("a.mp4 shown/park/a.mp4", {"s.csv": "file,vmaf a.mp4,90 enc/park/a.mp4,41"}, True),
        ("enc/park/hd/a.mp4 enc/city/a.mp4", {"run/park/hd/a.json": 90, "run/city/a.json": 41}, True),
        ("enc/park/a.mp4 enc/b.mp4", {"logs/park/a.json": 90, "logs/b.json": 41}, False),
        ("enc/a.mp4 enc/b.mp4", {"enc/a.json": 90, "logs/b.json": 41}, False),
        ("shown/a_h.264 shown/a_h.265", {"s.csv": "file,vmaf enc/a_h.264,90 enc/a_h.265,41"}, True),
        ("a_H.264.mp4 a_H.265.mp4", {"a_h.264.json": 90, "a_h.265.json": 41}, False),
        ("beach.yuv h.mp4", {"s.csv": "file,vmaf beach.264,90 h,41"}, False),
    ],
)
def test_each_stimulus_finds_its_own_copy_or_log(score, tmp_path, stimuli, files, warned):
    result = joined(score, tmp_path, stimuli, files)
    assert {each.stimulus: each.scores["vmaf"] for each in result.stimuli} == dict(
        zip(stimuli.split(), (90, 41), strict=True)
    )
    assert ("names_differ" in codes(result)) == warned


@pytest.mark.parametrize(
    ("stimuli", "rows"),
    [
        ("a.mp4 b.mp4", "a.mp4,90 a.webm,80 b.webm,41"),
        ("x264/a.mp4 x265/b.mp4", "x264/a.mp4,90 x264/b.mp4,41"),
        ("a_h.264 b_h.264", "a_h.264,90 b_h.265,41"),
        ("park/a.mp4 city/a.mp4", "park/a.mp4,90 sea/a.mp4,41"),
    ],
)
def test_other_names_show_what_is_no_copy(score, tmp_path, stimuli, rows):
    result = joined(score, tmp_path, stimuli, {"s.csv": f"file,vmaf {rows}"})
    assert [each.scores for each in result.stimuli] == [{"vmaf": 90}, {}]


@pytest.mark.parametrize(
    "files",
    [{"s.csv": "file,vmaf a.h264, a.av1,41"}, {"s.csv": "file,psnr a.h264,40", "t.csv": "file,vmaf a.av1,41"}],
)
def test_a_decode_of_either_of_two_encodes_is_refused(score, tmp_path, files):
    with pytest.raises(InputError, match="has another"):
        joined(score, tmp_path, "a.yuv", files)


def test_a_copy_of_a_table_is_refused_unless_it_may_be_another_subject(score):
    with pytest.raises(InputError, match="count twice"):
        score("clip,p,q a,1,2", "clip,p,q a,1,2")
    result = score("clip,rating a,1", "clip,rating a,1", "clip,rating a,4")
    assert (qualities(result), "repeated_table" in codes(result)) == ({"a": 2}, True)


@pytest.mark.parametrize("options", [{}, {"scale": (1, 5)}])
def test_excluded_ratings_are_not_held_to_the_scale(score, options):
    text = "clip,lab,viewer,rating a,B,r,75 a,B,s,50 a,A,p,4 a,A,q,5"
    for result in (score(text, exclude_labs="B", **options), score(text, exclude_subjects=["r", "s"], **options)):
        assert (qualities(result), codes(result)) == ({"a": 4.5}, {"few_subjects"})
    with pytest.raises(InputError, match=r"row 3, column 'rating': 50 is off"):
        score(text, exclude_subjects="r", scale=(1, 5))


def test_ccr_on_a_reversed_scale_says_that_higher_is_worse(score):
    text = "clip,user,ref_first,vote a,1,yes,2 a,2,no,-3 a,3,yes,70"
    result = score(text, method="ccr", scale=(3, -3), exclude_subjects="3")
    assert (qualities(result), "higher_is_worse" in codes(result)) == ({"a": 2.5}, True)
    assert "higher_is_worse" not in codes(score(text, method="ccr", scale=(-3, 3), exclude_subjects="3"))


def test_intervals_that_repeats_shorten_are_pointed_out(score):
    result = score("clip,viewer,rating" + " a,p,1 a,q,4" * 4)
    assert "2.0 times as long" in {w.code: w.message for w in result.warnings}["intervals_optimistic"]
    assert "intervals_optimistic" not in codes(score("clip,viewer,rating a,p,1 a,q,4"))
