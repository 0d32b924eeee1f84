"""Verdicts on logs of libvmaf and on stored measurements, with no clip."""

import json
import random

import pytest

from tests.support.clips import codes, scene, write
from tests.support.ffmpeg import ffmpeg
from tests.support.processes import vqverdict
from vqverdict.errors import InputError


def make_log(path, rendition, reference, options=""):
    graph = f"libvmaf=feature=name=psnr|name=float_ssim:log_fmt={path.suffix[1:]}:log_path={path.name}{options}"
    ffmpeg("-i", rendition, "-i", reference, "-lavfi", graph, "-f", "null", "-", cwd=path.parent)
    return path


@pytest.fixture(scope="module")
def logs(tmp_path_factory, source, encodes):
    folder = tmp_path_factory.mktemp("logs")
    return {
        (crf, kind): make_log(folder / f"crf{crf}.{kind}", encodes[crf], source)
        for crf in (18, 42)
        for kind in ("json", "xml", "csv")
    }


def logged_mean(path, name):
    return json.loads(path.read_text())["pooled_metrics"][name]["mean"]


@pytest.mark.parametrize("kinds", [("json", "json"), ("xml", "csv"), ("csv", "xml")])
def test_every_format_gives_the_means_that_libvmaf_pooled(client, logs, kinds):
    comparison = client.compare_logs(logs[18, kinds[0]], logs[42, kinds[1]])
    assert (comparison.verdict, comparison.decided_by, comparison.gate.passed) == ("worse", "vmaf", False)
    for ours, theirs in {"vmaf": "vmaf", "psnr_y": "psnr_y", "ssim": "float_ssim"}.items():
        verdict = comparison.metrics[ours]
        assert verdict.baseline == pytest.approx(logged_mean(logs[18, "json"], theirs), abs=1e-5)
        assert verdict.candidate == pytest.approx(logged_mean(logs[42, "json"], theirs), abs=1e-5)
    assert comparison.reliable
    assert codes(comparison.measurement.reference) == {"reference_assumed"}


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("vmaf_v0.6.1neg", "vmaf_neg"),
        ("vmaf_4k_v0.6.1", "vmaf_4k"),
        ("vmaf_v0.6.1\\\\:enable_transform=true", "vmaf_phone"),
    ],
)
def test_the_model_is_told_by_the_features(embedded, tmp_path, source, encodes, logs, model, name):
    pair = [make_log(tmp_path / f"{crf}.json", encodes[crf], source, f":model=version={model}") for crf in (18, 42)]
    comparison = embedded.compare_logs(*pair, require_calibration=False)
    assert comparison.decided_by == name
    assert "model_found" in codes(comparison.measurement.reference)
    with pytest.raises(InputError, match="was scored with the model vmaf, and"):
        embedded.compare_logs(logs[18, "json"], pair[1])


def test_scores_that_no_known_model_gives_are_uncalibrated(embedded, tmp_path, logs):
    for crf in (18, 42):
        log = json.loads(logs[crf, "json"].read_text())
        for frame in log["frames"]:
            frame["metrics"]["vmaf"] *= 0.9
        (tmp_path / f"{crf}.json").write_text(json.dumps(log))
    with pytest.raises(InputError, match="vmaf_other has no calibration"):
        embedded.compare_logs(tmp_path / "18.json", tmp_path / "42.json")


def test_a_log_without_features_has_its_model_assumed(embedded, tmp_path):
    for name, score in {"a.csv": 95, "b.csv": 70}.items():
        (tmp_path / name).write_text("Frame;vmaf\r\n" + "".join(f"{n};{score},5\r\n" for n in range(9)), "utf-16")
    comparison = embedded.compare_logs(tmp_path / "a.csv", tmp_path / "b.csv")
    assert comparison.metrics["vmaf"].candidate == 70.5
    assert codes(comparison.measurement.reference) == {"reference_assumed", "model_assumed"}


def test_swapped_inputs_and_another_reference_overturn_the_verdict(embedded, tmp_path, source, encodes, logs):
    other = write(tmp_path / "other.y4m", scene(40, seed=5))
    swapped = make_log(tmp_path / "swapped.json", source, encodes[42])
    for log in (swapped, make_log(tmp_path / "other.json", other, other)):
        comparison = embedded.compare_logs(logs[42, "json"], log)
        assert not comparison.reliable
        assert "reference_suspect" in [reason.code for reason in comparison.gate.reasons]


def test_logs_of_other_frames_are_refused(embedded, tmp_path, source, encodes, logs):
    thinned = make_log(tmp_path / "thinned.json", encodes[42], source, ":n_subsample=3")
    short = tmp_path / "short.csv"
    short.write_text("".join(logs[42, "csv"].read_text().splitlines(keepends=True)[:-1]))
    for log in (thinned, short):
        with pytest.raises(InputError, match="has 40 frames, 0 to 39, but") as refusal:
            embedded.compare_logs(logs[18, "json"], log)
        assert refusal.value.reason == "length_differs"


def test_a_missing_score_is_named_and_can_be_left_out(embedded, tmp_path, logs):
    log = json.loads(logs[42, "json"].read_text())
    log["frames"][7]["metrics"]["float_ssim"] = None
    (path := tmp_path / "null.json").write_text(json.dumps(log))
    with pytest.raises(InputError, match=r"ssim of frame 7 in .*null.json is missing"):
        embedded.compare_logs(logs[18, "json"], path)
    assert list(embedded.compare_logs(logs[18, "json"], path, metrics=["vmaf"]).metrics) == ["vmaf"]


@pytest.mark.parametrize("kind", ["json", "xml", "csv"])
def test_a_damaged_log_gives_a_verdict_or_a_clear_error(embedded, tmp_path, logs, kind):
    whole, chance, refused = logs[42, kind].read_bytes(), random.Random(kind), 0
    for _ in range(60):
        at = chance.randrange(len(whole))
        (path := tmp_path / "damaged").write_bytes(
            whole[:at] + chance.choice([b"", b'"', b"-", b"e99", b"\n"]) + whole[at + chance.choice([1, 40, 10**6]) :]
        )
        try:
            assert embedded.compare_logs(logs[18, kind], path).measurement.renditions[1].frames_compared == 40
        except InputError:
            refused += 1
    assert refused > 15


def test_xml_with_entities_is_refused(embedded, tmp_path, logs):
    (path := tmp_path / "entities.xml").write_text(f'<!DOCTYPE VMAF [<!ENTITY a "b">]>{logs[42, "xml"].read_text()}')
    with pytest.raises(InputError, match="DOCTYPE"):
        embedded.compare_logs(logs[18, "xml"], path)


def test_the_command_takes_logs_and_writes_its_files(tmp_path, logs):
    files = ["--report", tmp_path / "r.html", "--junit", tmp_path / "j.xml", "--csv", tmp_path / "f.csv"]
    done = vqverdict("compare", logs[18, "xml"], logs[42, "json"], *files, code=1)
    assert done.stdout.startswith("WORSE:")
    assert "assumed to share one" in (tmp_path / "r.html").read_text()
    assert len((tmp_path / "f.csv").read_text().splitlines()) == 81


def test_the_command_takes_two_stored_measurements(embedded, tmp_path, source, encodes):
    stored = [tmp_path / "main.json", tmp_path / "branch"]
    for path, crf, encoding in zip(stored, (18, 42), ("utf-8", "utf-16"), strict=True):
        path.write_text(embedded.measure(source, encodes[crf]).to_json(), encoding)
    done, whole = vqverdict("compare", *stored, "--json", code=1), embedded.compare(source, encodes[18], encodes[42])
    assert json.loads(done.stdout)["metrics"] == whole.to_dict()["metrics"]


def test_the_command_says_what_goes_with_what(embedded, tmp_path, source, encodes, logs):
    (stored := tmp_path / "main.json").write_text(embedded.measure(source, encodes[18], metrics=["psnr"]).to_json())
    log = logs[18, "json"]
    for arguments, words in (
        ([encodes[18], encodes[42]], "Missing option '--ref'"),
        ([stored, log], "Give two of one kind"),
        (["--ref", source, stored, stored], "is a stored measurement. To compare it with another, leave out --ref"),
        (["--ref", source, log, encodes[42]], "is a log of libvmaf"),
        ([log, log, "--align"], "--align has no effect without --ref"),
    ):
        done = vqverdict("compare", *arguments, code=2)
        assert words in " ".join(done.stderr.split())


def test_logs_of_two_depths_are_compared_under_the_lower_cap_and_have_no_overall(embedded, tmp_path):
    paths = [tmp_path / "8.csv", tmp_path / "10.csv"]
    for path, cap in zip(paths, (60, 72), strict=True):
        path.write_text("Frame,psnr_y\n" + "".join(f"{n},{cap if n < 2 else 40}\n" for n in range(10)))
    assert embedded.compare_logs(*paths).metrics["psnr_y"].delta == pytest.approx(0, abs=0.03)
    with pytest.raises(InputError, match=r"no psnr_y\.overall"):
        embedded.compare_logs(*paths, floor={"psnr.overall": 35})


def test_the_command_takes_a_log_that_a_spreadsheet_has_saved(logs, tmp_path):
    (tmp_path / "saved.csv").write_text("sep=;\nNightly run\n" + logs[18, "csv"].read_text().replace(",", ";"))
    assert "(+0.00)" in vqverdict("compare", logs[18, "json"], tmp_path / "saved.csv").stdout


@pytest.mark.parametrize("names", [("vmaf_hd", "vmaf_hd"), ("vmaf", "vmaf_hd"), ("old", "new")])
def test_a_model_decides_under_any_name(embedded, tmp_path, source, encodes, logs, names):
    def named(crf, name, model="vmaf_v0.6.1"):
        return make_log(tmp_path / f"{crf}.json", encodes[crf], source, f":model=version={model}\\\\:name={name}")

    baseline = named(18, names[0])
    comparison = embedded.compare_logs(baseline, named(42, names[1]))
    assert comparison.decided_by == "vmaf"
    assert comparison.metrics["vmaf"].candidate == pytest.approx(logged_mean(logs[42, "json"], "vmaf"), abs=1e-5)
    other = named(42, names[1], "vmaf_4k_v0.6.1")
    with pytest.raises(InputError, match="with vmaf_4k"):
        embedded.compare_logs(baseline, other)
    assert embedded.compare_logs(baseline, other, metrics=["psnr"]).decided_by == "psnr_y"


def test_vmaf_in_one_log_alone_is_not_dropped_in_silence(embedded, tmp_path, logs):
    (path := tmp_path / "psnr.csv").write_text("Frame,psnr_y\n" + "".join(f"{n},40\n" for n in range(40)))
    assert "vmaf_left_out" in codes(embedded.compare_logs(logs[18, "json"], path).measurement.reference)


@pytest.mark.parametrize(("model", "name"), [("vmaf_v0.6.1neg", "vmaf_neg"), ("vmaf_4k_v0.6.1", "vmaf_4k")])
def test_logs_as_groups_are_judged_by_their_own_model(embedded, tmp_path, source, encodes, logs, model, name):
    pair = [
        make_log(tmp_path / file, encodes[crf], source, f":model=version={model}")
        for crf, file in {18: "a.csv", 42: "b.json"}.items()
    ]
    for asked in ("vmaf", name):
        found = embedded.significance_groups(asked, *pair, paired=True)
        assert (found.metric, found.groups.candidates) == (name, 40)
        assert found.candidate == pytest.approx(logged_mean(pair[1], "vmaf"), abs=1e-5)
    assert embedded.significance_groups("vmaf", [90], pair[0]).metric == name
    assert embedded.significance_groups("psnr", logs[18, "csv"], pair[0]).delta == 0
    with pytest.raises(InputError, match="was scored with the model vmaf, and"):
        embedded.significance_groups("vmaf", logs[18, "csv"], pair[0])
    with pytest.raises(InputError, match=f"the logs have no {name}"):
        embedded.significance_groups(name, logs[18, "csv"], logs[42, "csv"])


def test_logs_as_groups_share_a_reference_only_if_they_are_said_to(embedded, tmp_path, source, encodes, logs):
    pair = logs[42, "csv"], make_log(tmp_path / "swapped.csv", source, encodes[42])
    for claim, doubted in (({"paired": True}, True), ({"scope": "same_source"}, True), ({}, False)):
        gate = embedded.significance_groups("psnr", *pair, fail_on="worse", **claim).gate
        assert [reason.code for reason in gate.reasons] == ["reference_suspect"] * doubted
    options = "--baselines", pair[0], "--candidates", pair[1], "--paired", "--fail-on", "worse"
    assert "cannot be relied on" in vqverdict("significance", "psnr", *options, code=1).stdout


def test_a_log_without_features_does_not_take_the_model_of_the_other(embedded, tmp_path, source, encodes, logs):
    def plain(header):
        (path := tmp_path / "plain.csv").write_text(f"Frame,{header}\n" + "".join(f"{n},90\n" for n in range(40)))
        return path

    other = make_log(tmp_path / "4k.json", encodes[42], source, ":model=version=vmaf_4k_v0.6.1")
    for pair in ((plain("vmaf"), other), (other, plain("vmaf"))):
        for judge in (embedded.compare_logs, lambda *files: embedded.significance_groups("vmaf", *files)):
            with pytest.raises(InputError, match=r"without features|no features") as refusal:
                judge(*pair)
            assert refusal.value.reason == "settings_differ"
    assert embedded.compare_logs(plain("vmaf"), logs[42, "json"]).decided_by == "vmaf"
    assert embedded.significance_groups("vmaf", plain("vmaf"), logs[42, "json"]).metric == "vmaf"
    delta = pytest.approx(logged_mean(other, "vmaf") - 90, abs=1e-5)
    assert embedded.compare_logs(plain("vmaf_4k"), other).metrics["vmaf_4k"].delta == delta
    assert embedded.significance_groups("vmaf_4k", plain("vmaf_4k"), other).delta == delta


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("frames", "options"), [(39, ""), (7, ""), (40, ":n_subsample=3")])
def test_the_reference_is_checked_over_the_common_frames(
    embedded, tmp_path, source, encodes, logs, frames, options, swapped
):
    inputs = [source, encodes[42]] if swapped else [encodes[42], source]
    graph = f"[0]trim=end_frame={frames}[a];[1]trim=end_frame={frames}[b];[a][b]libvmaf=log_fmt=json:log_path=log"
    ffmpeg("-i", inputs[0], "-i", inputs[1], "-lavfi", graph + options, "-f", "null", "-", cwd=tmp_path)
    found = embedded.significance_groups(
        "vmaf", logs[42, "json"], tmp_path / "log", scope="same_source", fail_on="worse"
    )
    assert found.groups.candidates < found.groups.baselines
    assert ("reference_suspect" in [reason.code for reason in found.gate.reasons]) == swapped
