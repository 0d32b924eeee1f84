"""Every report, written by the real command and loaded in Chromium."""

import base64
import dataclasses
import io
import json
import re
import shutil

import numpy as np
import pytest
from PIL import Image

from tests.support.clips import scene, write
from tests.support.processes import vqverdict
from tests.support.score_tables import viewing_test, write_table
from vqverdict import Clip
from vqverdict.cli.job_clips import JobClips
from vqverdict.cli.report import clip_pages, plotting

HOSTILE = "<img src=x onerror=alert(1)>.mp4"
FORMULA = r"$\frac{$ <b>映"
QUICK = ("--metrics", "psnr", "--backend", "numpy")


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """A source with a cut at frame 12, and encodes of it. The hostile one is ruined in frame 7."""
    folder = tmp_path_factory.mktemp("report")
    lumas = scene(12, speed=1) + [255 - luma for luma in scene(12, seed=3, speed=1)]
    write(folder / "source.y4m", lumas)
    write(folder / "main.mp4", lumas, crf=18)
    ruined = [np.full_like(luma, 128) if number == 7 else luma for number, luma in enumerate(lumas)]
    write(folder / HOSTILE, ruined, crf=30)
    write(folder / "late.mp4", [lumas[0]] * 2 + ruined, crf=10)
    write(folder / "slips.mp4", lumas[:14] + lumas[15:] + lumas[-1:], crf=18)
    return folder


def report(folder, *arguments, **options):
    return vqverdict(*arguments, "--report", "page.html", cwd=folder, **options), folder / "page.html"


def labels(page):
    return page.locator(".wide svg text").all_text_contents()


def first_details(page):
    urls = page.locator(".stills").first.locator("img.detail").evaluate_all("all => all.map(image => image.src)")
    return [np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))), float) for url in urls]


def test_compare(clips, opened):
    done, path = report(clips, "compare", "--ref", "source.y4m", "main.mp4", HOSTILE, *QUICK, code=1)
    with opened(path) as page:
        assert page.inner_text("h1") == done.stdout.splitlines()[0]
        assert HOSTILE in page.inner_text("h1")
        assert {"scene cut", "within ΔM_CI"} <= set(page.locator(".legend li").all_inner_texts())
        assert page.locator(".stills figcaption").first.inner_text() == "Frame 7, 0.28 s"
        reference, baseline, candidate = (detail[..., 1] for detail in first_details(page))
        assert candidate.std() < 3 < 10 < reference.std()
        assert np.abs(baseline - reference).mean() < 5
        assert "AVT-VQDB" in page.inner_text("main")


def test_pictures_follow_a_pipe_a_crop_and_the_alignment(clips, opened):
    crops = ("--ref-crop", "128x96+32+16", "--crop", "128x96+32+16")
    with (clips / "late.mp4").open("rb") as pipe:
        _, path = report(clips, "measure", "--ref", "source.y4m", "-", "--align", *crops, *QUICK, stdin=pipe)
    with opened(path) as page:
        assert page.locator(".stills figcaption").first.inner_text() == "Frame 7, 0.28 s"
        assert page.locator(".stills img").first.evaluate("image => image.naturalWidth") == 128
        assert first_details(page)[1][..., 1].std() < 3


def test_a_ladder_of_twenty_with_a_warning(clips, opened):
    copies = [shutil.copy(clips / "main.mp4", clips / f"{FORMULA}{n}.mp4").name for n in range(18)]
    done, path = report(clips, "measure", "--ref", "source.y4m", HOSTILE, "slips.mp4", *copies, *QUICK)
    with opened(path) as page:
        assert f"As a ladder: {page.inner_text('h1')}" in done.stdout
        assert copies[-1] in labels(page)
        assert {"warning", HOSTILE} <= set(page.locator(".legend li").all_inner_texts())
        assert "misaligned" in page.inner_text("header")
        assert page.locator(".stills").count() == 20


def test_the_page_does_not_grow_with_the_frames(clips, opened, embedded, tmp_path):
    short = embedded.measure(clips / "source.y4m", clips / "main.mp4", metrics=["psnr"], backend="numpy")
    scores = np.random.default_rng(0).normal(40, 0.5, 100_000)
    scores[61_803] = 12
    rendition = dataclasses.replace(
        short.renditions[0],
        per_frame={"psnr_y": tuple(scores)},
        frame_numbers=tuple(range(100_000)),
        frame_times=tuple(np.arange(100_000) / 25),
    )
    options = dict.fromkeys(("frames", "allow_damaged", "no_film_grain", "nvdec")) | {"backend": "numpy"}
    job = JobClips([Clip(clips / "source.y4m"), Clip(clips / "main.mp4")], options, here=False)
    long = dataclasses.replace(short, renditions=(rendition,))
    clip_pages.of_measurement(long, embedded, job).write(tmp_path / "long.html")
    assert (tmp_path / "long.html").stat().st_size < 200_000
    with opened(tmp_path / "long.html") as page:
        assert {"20", "4000"} <= set(labels(page)), "the axes reach the one bad frame, and the end"


def test_siti_and_batch(clips, opened):
    with opened(report(clips, "siti", "source.y4m", HOSTILE, "--backend", "numpy")[1]) as page:
        assert {"SI (detail)", "TI (motion)"} <= set(labels(page))
        assert HOSTILE in page.inner_text("table")
    rows = f"source.y4m,main.mp4,{HOSTILE}\nmain.mp4,main.mp4,{HOSTILE}\nsource.y4m,main.mp4,{FORMULA}\n"
    (clips / "suite.csv").write_text(f"reference,baseline,candidate\n{rows}")
    with opened(report(clips, "batch", "suite.csv", "--out", "out", *QUICK, code=2)[1]) as page:
        assert page.inner_text("h1").startswith("Of 2 comparisons by psnr_y: 2 worse")
        assert HOSTILE in labels(page)
        assert f"{FORMULA} does not exist" in page.inner_text("main")


def test_calibrate_and_evaluate(opened, tmp_path):
    columns = viewing_test(0)
    write_table(tmp_path / "<i>.csv", columns | {FORMULA: columns["good"]})
    done, path = report(tmp_path, "calibrate", "<i>.csv", "--metric", FORMULA, "--credit", HOSTILE, "--bootstrap", 40)
    with opened(path) as page:
        assert page.inner_text("h1") == done.stdout.splitlines()[0]
        assert page.locator(".legend").first.locator(".line").count() == 5
        assert HOSTILE in page.inner_text("main")
    done, path = report(
        tmp_path, "evaluate", "<i>.csv", "--metrics", f"{FORMULA},poor", "--require", "rmse=0.01", code=1
    )
    with opened(path) as page:
        assert page.inner_text("h1") == done.stdout.splitlines()[0]
        assert {FORMULA, "poor", "MOS"} <= set(labels(page))


@pytest.fixture
def ratings(tmp_path):
    random = np.random.default_rng(0)
    rows = (
        f"{HOSTILE}{j},src{j // 3},hrc{j % 3},{FORMULA}{i},{np.clip(2 + j % 3 + random.integers(-1, 2), 1, 5)}\n"
        for j in range(12)
        for i in range(15)
    )
    (tmp_path / "ratings.csv").write_text("stimulus,source,condition,subject,rating\n" + "".join(rows))
    return tmp_path


def test_ratings_scores(ratings, opened):
    with opened(report(ratings, "ratings", "scores", "ratings.csv")[1]) as page:
        assert page.inner_text("h1").startswith("15 subjects gave 12 stimuli a MOS from")
        assert {f"{HOSTILE}0", "hrc2", "inconsistency"} <= set(labels(page))


def test_the_test_report_lists_what_is_missing_until_it_is_given(ratings, opened):
    command = ("ratings", "report", "ratings.csv", "--details", "test.toml")
    (ratings / "test.toml").write_text(template := vqverdict("ratings", "report", "--template").stdout)
    first = json.loads(vqverdict(*command, "--json", cwd=ratings).stdout)
    items = {item["key"]: item["from_data"] for item in first["items"]}
    assert items["stimulus_count"] == "12 stimuli, 4 sources, 3 conditions."
    assert items["subject_count"] == "15 subjects, with 15 ratings for each stimulus."
    assert {"method", "viewing_distance", "demographics"} <= set(first["missing"])
    assert not {"subject_count", "analysis", "goal", "fowr"} & set(first["missing"])

    Image.new("RGB", (40, 30)).save(ratings / "room.png")
    filled = re.sub(rf'^({"|".join(first["missing"])}) = ""', rf'\1 = "{HOSTILE}"', template, flags=re.MULTILINE)
    (ratings / "test.toml").write_text(filled.replace('environment_picture = ""', 'environment_picture = "room.png"'))
    with opened(report(ratings, *command)[1]) as page:
        assert "has all" in page.inner_text("h1")
        assert page.locator("dd").all_inner_texts().count(HOSTILE) == len(first["missing"])
        assert page.locator("img.photo").count() == 1

    (ratings / "test.toml").write_text('viewing_distanse = "3H"')
    assert "Did you mean viewing_distance?" in vqverdict(*command, cwd=ratings, code=2).stderr


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    """The cheapest encode freezes. So does the dearest, which still has the highest mean."""
    folder, lumas = tmp_path_factory.mktemp("flawed"), scene(60)
    frozen = lumas[:20] + lumas[20:21] * 12 + lumas[32:]
    write(folder / "source.y4m", lumas)
    write(folder / "cheap.mp4", frozen, crf=40)
    write(folder / "fair.mp4", lumas, crf=28)
    write(folder / "good.mp4", lumas, crf=12)
    write(folder / "dear.mp4", frozen, crf=5)
    write(folder / "moved.mp4", [np.roll(luma, 2, axis=1) for luma in lumas], crf=12)
    return folder


def chart(page, caption):
    return page.locator("figure", has=page.locator("figcaption", has_text=caption))


def test_a_ladder_whose_cheapest_rung_has_a_defect(flawed, opened):
    _, path = report(flawed, "measure", "--ref", "source.y4m", "cheap.mp4", "fair.mp4", "good.mp4", *QUICK)
    with opened(path) as page:
        assert "1 of the 3 rungs has a defect" in page.inner_text("body")
        dots = chart(page, "Quality against bitrate").locator(".wide use")
        strokes = dots.evaluate_all(
            "all => all.sort((a, b) => a.x.baseVal.value - b.x.baseVal.value).map(dot => dot.getAttribute('style'))"
        )
        colours = re.findall(f"stroke: ({plotting.RED}|{plotting.BLUE})", " ".join(strokes))
        assert colours == [plotting.RED, plotting.BLUE, plotting.BLUE]
        steps = chart(page, "Each rung against")
        assert [label for label in labels(steps) if label.endswith(".mp4")] == ["good.mp4"]
        assert steps.locator(".legend li").all_inner_texts() == ["better", "within ΔM_CI"]


def test_a_ladder_that_keeps_only_its_dearest_rung_has_no_steps(flawed, opened):
    with opened(report(flawed, "measure", "--ref", "source.y4m", "cheap.mp4", "fair.mp4", *QUICK)[1]) as page:
        assert [chart(page, each).count() for each in ("Quality against bitrate", "Each rung against")] == [1, 0]


@pytest.mark.parametrize(("candidate", "shown"), [("dear.mp4", "worse"), ("moved.mp4", "doubtful")])
def test_a_row_of_a_batch_is_drawn_as_it_was_concluded(flawed, opened, candidate, shown):
    (flawed / "suite.csv").write_text(f"reference,baseline,candidate\nsource.y4m,fair.mp4,{candidate}\n")
    with opened(report(flawed, "batch", "suite.csv", "--out", shown, *QUICK, code=1)[1]) as page:
        assert chart(page, "for each row").locator(".legend li").all_inner_texts() == [shown, "within ΔM_CI"]


def test_the_pictures_of_clips_that_were_scored_on_other_frames(opened, tmp_path):
    """The baseline ends after 16 frames. The candidate is worst in frame 20, and next in frame 12."""
    lumas = scene(24, speed=1)
    write(tmp_path / "source.y4m", lumas)
    write(tmp_path / "short.mp4", lumas[:16], crf=18)
    lumas[20], lumas[12] = lumas[20] // 16 * 16, lumas[12] // 8 * 8
    write(tmp_path / "full.mp4", lumas, crf=10)
    command = ("compare", "--ref", "source.y4m", "short.mp4", "full.mp4", "--shortest", *QUICK)
    with opened(report(tmp_path, *command)[1]) as page:
        worst = page.locator("section", has_text="The worst frames").locator(".stills")
        assert worst.locator("figcaption").first.inner_text() == "Frame 12, 0.48 s"
        assert worst.locator("img.detail").count() == 3 * 3
