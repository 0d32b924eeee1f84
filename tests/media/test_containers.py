"""What containers say about their pictures, and streams that were cut, joined or left incomplete."""

import io
import itertools
import re
import struct

import av
import numpy as np
import pytest

from tests.support.clips import codes, colour_scene, direct_psnr, lumas_of, one, write
from tests.support.ffmpeg import ffmpeg
from vqverdict import Clip
from vqverdict._spelling import command_message
from vqverdict.errors import InputError, NotFoundError
from vqverdict_server.media import decoder
from vqverdict_server.media.byte_watch import BoxWatch
from vqverdict_server.media.source import FileSource


def is_same(rendition):
    return rendition.scores["psnr_y"].min >= 60


class Pipe(io.RawIOBase):
    """Bytes that can be read only once."""

    def __init__(self, data):
        self.readinto = io.BytesIO(data).readinto

    def readable(self):
        return True


def with_box(path, kind, content):
    """Put a box at the end of the first sample entry of an MP4 whose index comes last."""
    data, box = bytearray(path.read_bytes()), struct.pack(">I4s", 8 + len(content), kind) + content
    starts = [data.rindex(b"moov") - 4]
    for name in (b"trak", b"mdia", b"minf", b"stbl", b"stsd"):
        starts.append(data.index(name, starts[-1]) - 4)
    entry = starts[-1] + 16
    end = entry + int.from_bytes(data[entry : entry + 4])
    for start in (*starts, entry):
        data[start : start + 4] = (int.from_bytes(data[start : start + 4]) + len(box)).to_bytes(4)
    path.write_bytes(data[:end] + box + data[end:])
    return path


@pytest.fixture
def clean_aperture(lumas, tmp_path):
    """168x154 of 192x176, from (16, 8): the same shape, and off the centre."""
    stored = write(tmp_path / "master.mp4", lumas[:3], qp=0)
    return with_box(stored, b"clap", struct.pack(">8i", 168, 1, 154, 1, 4, 1, -3, 1))


@pytest.mark.parametrize(("suffix", "degrees"), [("mp4", 0), ("mkv", 0), ("mp4", 90), ("mp4", 180), ("mp4", 270)])
def test_a_crop_in_the_container_is_applied_as_ffmpeg_does(client, clean_aperture, tmp_path, suffix, degrees):
    clip, shown = tmp_path / f"clip.{suffix}", tmp_path / "shown.y4m"
    ffmpeg("-display_rotation", degrees, "-i", clean_aperture, "-c", "copy", clip)
    ffmpeg("-i", clip, shown)
    assert sorted(lumas_of(shown)[0].shape) == [154, 168]
    for pair in ((clip, shown), (shown, clip)):
        assert is_same(one(client, *pair))


def test_a_given_crop_lies_within_the_containers_or_takes_its_place(embedded, clean_aperture, lumas, tmp_path):
    part = write(tmp_path / "part.y4m", [luma[10:110, 20:120] for luma in lumas[:3]])
    assert is_same(one(embedded, Clip(clean_aperture, crop=(100, 100, 4, 2)), part))
    shown = write(tmp_path / "shown.y4m", [luma[8:162, 16:184] for luma in lumas[:3]])
    assert is_same(one(embedded, Clip(clean_aperture, crop=(168, 154, 16, 8)), shown))


def test_an_encode_that_ignored_the_containers_crop_is_named(embedded, clean_aperture, lumas, tmp_path):
    whole = write(tmp_path / "whole.y4m", lumas[:3])
    (warning,) = one(embedded, clean_aperture, whole).warnings
    assert (warning.code, "--ref-crop 192x176+0+0" in warning.message) == ("misaligned", True)
    assert is_same(one(embedded, Clip(clean_aperture, crop=(192, 176, 0, 0)), whole))
    narrow = with_box(
        write(tmp_path / "narrow.mp4", lumas[:3]), b"clap", struct.pack(">8i", 160, 1, 176, 1, 0, 1, 0, 1)
    )
    with pytest.raises(InputError, match=re.escape("crop=(192, 176, 0, 0)) for the reference, which undoes")):
        one(embedded, narrow, whole)


@pytest.mark.parametrize(("profile", "base", "transfer"), [(5, 0, "pq"), (8, 4, "hlg"), (8, 2, "bt1886")])
def test_dolby_vision_without_colour_tags(embedded, lumas, tmp_path, profile, base, transfer):
    record = struct.pack(">BBHB19x", 1, 0, profile << 9 | 1 << 3 | 0b101, base << 4)
    clip = with_box(write(tmp_path / "dolby.mp4", lumas[:4], "libx265"), b"dvcC", record)
    (result,) = embedded.siti(clip).clips
    assert (result.settings.transfer, codes(result)) == (transfer, {"metadata_ignored"})
    assert one(embedded, clip, clip).hdr == (transfer != "bt1886")


def test_stereo_is_named_and_a_plain_mpeg2_stream_is_not(embedded, lumas, tmp_path):
    stereo = write(tmp_path / "3d.mp4", lumas[:2], **{"x264-params": "frame-packing=3"})
    (warning,) = embedded.siti(stereo).clips[0].warnings
    assert (warning.code, "stereo 3D" in warning.message) == ("metadata_ignored", True)
    assert codes(embedded.siti(write(tmp_path / "plain.ts", lumas[:2], "mpeg2video")).clips[0]) == set()


def test_the_stream_that_a_player_would_show_is_read(client, source, encodes, tmp_path):
    both = tmp_path / "both.mkv"
    default = ["-disposition:v:0", 0, "-disposition:v:1", "default"]
    ffmpeg("-i", encodes[42], "-i", encodes[18], "-map", 0, "-map", 1, "-c", "copy", *default, both)
    assert codes(one(client, encodes[18], both)) == {"identical", "stream_chosen"}
    assert codes(one(client, encodes[42], Clip(both, stream=0))) == {"identical"}


def test_an_animated_avif_is_not_taken_for_its_still(client, lumas, tmp_path):
    moving = write(tmp_path / "clip.ivf", lumas[:5], "libsvtav1", preset=12)
    ffmpeg("-i", moving, "-c", "copy", tmp_path / "clip.avif")
    rendition = one(client, moving, tmp_path / "clip.avif")
    assert (rendition.frames_compared, codes(rendition)) == (5, {"identical", "stream_chosen"})


def test_linear_light_is_refused(client, source, tmp_path):
    ffmpeg("-i", source, "-frames:v", 1, "-pix_fmt", "gbrpf32le", tmp_path / "linear.exr")
    with pytest.raises(InputError, match="linear light"):
        client.siti(tmp_path / "linear.exr")


@pytest.mark.parametrize("rounding", ["near", "down", "up"])
def test_every_picture_of_soft_telecine_finds_its_own(embedded, lumas, tmp_path, rounding):
    fields = np.cumsum([0, *np.tile([3, 2], 20)])[:40]
    source = write(tmp_path / "soft.mp4", lumas, rate="60000/1001", stamps=fields.tolist(), qp=0)
    ffmpeg("-i", source, "-vf", f"fps=30000/1001:round={rounding}", "-qp", 0, tmp_path / "video.mp4")
    assert one(embedded, source, tmp_path / "video.mp4", shortest=True).per_frame["psnr_y"][:39] == (60,) * 39
    followed = one(embedded, source, tmp_path / "video.mp4", follow=True)
    assert (followed.per_frame["psnr_y"][:39], followed.defects) == ((60,) * 39, ())
    film = write(tmp_path / "film.mp4", lumas, rate="24000/1001", qp=0)
    assert codes(one(embedded, source, film)) <= {"identical", "frame_rate_differs"}


@pytest.mark.parametrize(
    ("rate", "rounding", "late"), [(30, "near", 4), (30, "down", 0), (60, "near", 4), (60, "up", 4)]
)
def test_following_finds_every_picture_of_film_at_a_video_rate(embedded, lumas, tmp_path, rate, rounding, late):
    source = write(tmp_path / "film.mp4", lumas, rate=24, qp=0)
    filters = f"trim=start_frame={late},setpts=PTS-STARTPTS,fps={rate}:round={rounding}"
    ffmpeg("-i", source, "-vf", filters, "-qp", 0, tmp_path / "video.mp4")
    assert one(embedded, source, tmp_path / "video.mp4", follow=True).per_frame["psnr_y"] == (60,) * (40 - late)


def test_following_keeps_a_last_picture_that_comes_half_a_frame_early(embedded, lumas, tmp_path):
    source = write(tmp_path / "film.mp4", lumas[:39], rate=24, qp=0)  # its last frame is due at 47.5 / 30 s
    ffmpeg("-i", source, "-vf", "fps=30:round=down", "-frames:v", 48, "-qp", 0, tmp_path / "video.mp4")
    assert one(embedded, source, tmp_path / "video.mp4", follow=True).per_frame["psnr_y"] == (60,) * 39


OPEN_GOP = {
    "libx264": {"x264-params": "keyint=12:min-keyint=12:scenecut=0:open-gop=1:b-adapt=0:repeat-headers=1"},
    "libx265": {"x265-params": "keyint=12:min-keyint=12:scenecut=0:log-level=0"},
    "mpeg2video": {"g": 12, "bf": 2},
}


@pytest.mark.parametrize("codec", OPEN_GOP)
def test_a_cut_on_an_open_gop_or_in_mid_gop_gives_what_ffmpeg_shows(client, lumas, tmp_path, codec):
    whole = write(tmp_path / "whole.mp4", lumas, codec, **OPEN_GOP[codec])
    cuts = [tmp_path / name for name in ("cut.mp4", "cut.mkv", "capture.ts")]
    for cut in cuts[:2]:
        ffmpeg("-ss", 0.6, "-i", whole, "-c", "copy", cut)
    ffmpeg("-i", whole, "-c", "copy", "-bsf:v", "noise=drop=lt(n\\,4)", "-copyinkf", cuts[2])
    for cut in cuts:
        ffmpeg("-i", cut, "-fps_mode", "passthrough", tmp_path / "shown.y4m")
        rendition = one(client, tmp_path / "shown.y4m", cut)
        assert is_same(rendition) or codec == "mpeg2video" and rendition.scores["psnr_y"].min > 50  # noqa: RUF021
        assert codes(rendition) - {"identical"} == ({"starts_mid_gop"} if cut is cuts[2] else set())


def test_damage_after_an_open_start_is_still_refused(embedded, lumas, tmp_path):
    whole = write(tmp_path / "whole.mp4", lumas, qp=5, **OPEN_GOP["libx264"])
    ffmpeg("-ss", 0.6, "-i", whole, "-c", "copy", cut := tmp_path / "cut.h264")
    assert embedded.siti(cut).clips[0].frames > 20
    cut.write_bytes(cut.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        embedded.siti(cut)


@pytest.mark.parametrize("offset", [0, 0.8, 5])
def test_joined_transport_streams_pair_by_order(client, source, lumas, tmp_path, offset):
    first, second = (write(tmp_path / f"{at}.ts", lumas[at : at + 20], qp=0) for at in (0, 20))
    ffmpeg("-i", second, "-c", "copy", "-output_ts_offset", offset, "-muxdelay", 0, late := tmp_path / "late.ts")
    (joined := tmp_path / "joined.ts").write_bytes(first.read_bytes() + late.read_bytes())
    for clip, options in ((joined, {}), (Pipe(joined.read_bytes()), {"allow_damaged": True})):
        rendition = one(client, source, clip, **options)
        assert (rendition.frames_compared, is_same(rendition)) == (40, True)
        assert codes(rendition) == {"identical"} | ({"timestamps_jump"} if offset == 5 else set())


def test_a_join_without_a_mark_is_no_stall(embedded, source, lumas, tmp_path):
    first, second = (write(tmp_path / f"{at}.ts", lumas[at : at + 20], qp=0) for at in (0, 20))
    late = ffmpeg("-i", second, "-c", "copy", "-output_ts_offset", 60, "-muxdelay", 0, "-f", "mpegts", "-")
    packets = np.frombuffer(first.read_bytes() + late, np.uint8).reshape(-1, 188).copy()
    video = np.flatnonzero((packets[:, 1] & 0x1F == 1) & (packets[:, 2] == 0))
    packets[video, 3] = packets[video, 3] & 0xF0 | np.arange(len(video)) % 16
    packets.tofile(joined := tmp_path / "joined.ts")
    rendition = one(embedded, source, joined)
    assert (codes(rendition), rendition.defects) == ({"identical", "timestamps_jump"}, ())


def on_pid(clip, pid, *more):
    return ffmpeg("-i", clip, "-c", "copy", "-streamid", f"0:{pid}", *more, "-f", "mpegts", "-")


@pytest.mark.parametrize(
    ("repeats", "pids", "more"),
    [(1, [256, 512], ()), (1, [256, 512, 256], ()), (15, [256, 512], ()), (1, [256, 512], ("-mpegts_service_id", 2))],
)
def test_video_that_moves_to_another_pid_is_refused(client, lumas, tmp_path, repeats, pids, more):
    """With 15 repeats, the second PID starts after FFmpeg has listed the streams."""
    first = write(tmp_path / "first.mp4", [luma[:48, :64] for luma in lumas[:20]] * repeats)
    later = write(tmp_path / "later.mp4", [luma[:48, :64] for luma in lumas[20:]])
    data = on_pid(first, pids[0]) + b"".join(on_pid(later, pid, *more) for pid in pids[1:])
    (joined := tmp_path / "joined.ts").write_bytes(data)
    (playlist := tmp_path / "list.m3u8").write_text("#EXTM3U\n#EXTINF:1,\njoined.ts\n#EXT-X-ENDLIST\n")
    for clip in (joined, playlist, Pipe(data)):
        with pytest.raises(InputError, match=f"moves to another PID at frame {20 * repeats},"):
            client.siti(clip)
    assert client.siti(Clip(joined, stream=0)).clips[0].frames == 20 * repeats + 20 * (len(pids) - 2)


def test_sound_that_starts_after_the_streams_were_listed_is_passed_over(client, lumas, tmp_path):
    video = write(tmp_path / "video.mp4", [luma[:48, :64] for luma in lumas[:20]] * 15)
    sounds = [
        ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-streamid", f"0:{pid}", "-f", "mpegts", "-") for pid in range(512, 516)
    ]
    assert client.siti(Pipe(on_pid(video, 256) + b"".join(sounds))).clips[0].frames == 300


@pytest.mark.parametrize(("delay", "rate"), [(0, 25), (0, 2), (1, 25)])
def test_a_second_video_beside_the_first_is_no_move(embedded, lumas, tmp_path, delay, rate):
    """The second outlasts the first, starts late, or has many frames to each of the first's."""
    first, second = write(tmp_path / "first.mp4", lumas, rate=rate), write(tmp_path / "second.mp4", lumas * 3)
    inputs = ("-i", first, "-itsoffset", delay, "-i", second)
    ffmpeg(*inputs, "-map", 0, "-map", 1, "-c", "copy", both := tmp_path / "both.ts")
    assert codes(one(embedded, first, both)) == {"identical", "stream_chosen"}


def segments(clip, kind):
    names = ["-hls_segment_filename", clip.with_name("part%d.seg")]
    ffmpeg("-i", clip, "-c", "copy", "-hls_time", 0.4, "-hls_segment_type", kind, *names, clip.with_name("list.m3u8"))
    return [path.read_bytes() for path in (*clip.parent.glob("init.mp4"), *sorted(clip.parent.glob("part*.seg")))]


@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_segments_in_a_row_are_their_clip(client, lumas, tmp_path, kind):
    clip = write(tmp_path / "clip.mp4", lumas, g=10, sc_threshold=0)
    parts = segments(clip, kind)
    assert len(parts) >= 4
    (tmp_path / "joined").write_bytes(b"".join(parts))
    for joined in (tmp_path / "joined", Pipe(b"".join(parts))):
        assert codes(one(client, clip, joined)) == {"identical"}
    with pytest.raises(InputError, match="has 30 frames" + (".*a part is missing" if kind == "mpegts" else "")):
        one(client, clip, Pipe(b"".join(parts[:-2] + parts[-1:])))


@pytest.mark.parametrize(
    ("order", "fault", "frames"),
    [
        ("i01123", "goes back in time at frame 20", 40),
        ("i0213", "goes back in time at frame 20", 30),
        ("i0?23", "damaged at frame 10", 10),
        ("i01_3", "damaged at frame 20", 20),
        ("i012?", "damaged at frame 30", 30),
    ],
)
def test_fragments_that_ffmpeg_would_pass_over_are_damage(client, lumas, tmp_path, order, fault, frames):
    parts = dict(zip("i0123", segments(write(tmp_path / "clip.mp4", lumas, g=10, sc_threshold=0), "fmp4"), strict=True))
    parts |= {"?": b"<html>404 Not Found</html>", "_": bytes(2000)}
    (joined := tmp_path / "joined.mp4").write_bytes(b"".join(parts[each] for each in order))
    for clip in (joined, Pipe(joined.read_bytes())):
        with pytest.raises(InputError, match=fault):
            client.siti(clip)
    (result,) = client.siti(joined, allow_damaged=True).clips
    assert (result.frames, codes(result)) == (frames, {"damaged"})


@pytest.mark.parametrize(
    "flags", ["frag_keyframe", "frag_every_frame+empty_moov", "cmaf+separate_moof", "dash+global_sidx", "isml"]
)
def test_sound_fragments_are_no_damage(embedded, lumas, tmp_path, flags):
    clip, fragmented = write(tmp_path / "clip.mp4", lumas, g=10), tmp_path / "fragmented.mp4"
    # With sound, FFmpeg's frag_every_frame gives the last two frames one time, so that the last is truly lost.
    sound = () if "every_frame" in flags else ("-f", "lavfi", "-i", "sine=d=4")
    ffmpeg("-i", clip, *sound, "-c:v", "copy", "-frag_duration", 400_000, "-movflags", flags, fragmented)
    long_box, last_box = struct.pack(">I4sQ4x", 1, b"free", 20), struct.pack(">I4s30x", 0, b"free")
    for ending in (b"", b"\n", long_box + last_box):
        assert codes(one(embedded, clip, Pipe(fragmented.read_bytes() + ending))) == {"identical"}


def test_boxes_are_followed_however_their_bytes_arrive(lumas, tmp_path):
    data = b"".join(segments(write(tmp_path / "clip.mp4", lumas, g=10), "fmp4")) + struct.pack(">I4sQ", 1, b"free", 16)
    for step, ending in itertools.product((1, 5, 4096), (b"", b"Not Found")):
        (path := tmp_path / "joined.mp4").write_bytes(data + ending)
        with path.open("rb") as file:
            stream = (watch := BoxWatch()).open(FileSource("joined.mp4", file.fileno()))
            while stream.read(step):
                pass
        assert watch.is_broken(len(data + ending)) == bool(ending)


@pytest.mark.parametrize(
    ("codec", "pixel_format"), [("png", "rgb48be"), ("dpx", "gbrp10le"), ("tiff", "rgb24"), ("tiff", "rgb48le")]
)
def test_pictures_in_a_row_are_a_clip(client, tmp_path, codec, pixel_format):
    source = write(tmp_path / "ref.y4m", colour_scene(6))
    ffmpeg("-i", source, "-pix_fmt", pixel_format, "-c:v", codec, movie := tmp_path / "movie.mov")
    ffmpeg("-i", movie, "-c", "copy", "-f", "image2pipe", row := tmp_path / f"shot.%07d.{codec}")
    data = row.read_bytes()
    for clip in (row, Clip(Pipe(data), fps=25), Clip(Pipe(data), size=(64, 64))):
        rendition = one(client, movie, clip)
        assert (rendition.frames_compared, codes(rendition)) == (6, {"identical"})
    with pytest.raises(InputError, match="damaged"):
        one(client, movie, Pipe(data[:-999]))


def test_spoiled_tiffs_end_in_a_result_or_a_refusal(embedded, source, tmp_path):
    data = ffmpeg(
        "-i", source, "-frames:v", 1, "-s", "16x16", "-pix_fmt", "rgb24", "-c:v", "tiff", "-f", "image2pipe", "-"
    )
    assert embedded.siti(Pipe(data + b"\0\0\0" + data + b"\0")).clips[0].frames == 2
    directory = int.from_bytes(data[4:8], "little")
    link = directory + 2 + 12 * data[directory]
    with pytest.raises(InputError, match="several pages"):
        embedded.siti(Pipe(data[:link] + data[4:8] + data[link + 4 :]))
    random, refused = np.random.default_rng(0), 0
    for _ in range(60):
        spoiled = np.frombuffer(data * 2, np.uint8).copy()
        spoiled[random.choice([*range(4, 8), *range(directory, link + 4)])] = random.integers(256)
        try:
            embedded.siti(io.BytesIO(spoiled.tobytes()))
        except InputError:
            refused += 1
    assert 0 < refused < 60


@pytest.mark.parametrize(
    ("written", "size", "stated"),
    [
        ("yuv420p", (176, 192), "yuv420p"),
        ("yuv420p", (96, 88), "yuv420p"),
        ("yuv420p", (384, 352), "yuv420p"),
        ("yuv420p", (192, 88), "yuv420p"),
        ("yuv420p", (192, 176), "yuv444p"),
        ("yuv422p", (192, 176), "yuv420p"),
        ("yuv444p", (192, 176), "yuv420p"),
        ("yuv420p10le", (96, 88), "yuv420p10le"),
        ("nv12", (192, 176), "yuv420p"),
        ("uyvy422", (192, 176), "yuv422p"),
        ("yuyv422", (192, 176), "yuv420p"),
    ],
)
def test_a_wrong_raw_layout_that_divides_the_file_is_named(embedded, tmp_path, written, size, stated):
    source, raw = write(tmp_path / "ref.y4m", colour_scene(24)), tmp_path / "clip.yuv"
    ffmpeg("-i", source, "-pix_fmt", written, "-f", "rawvideo", raw)
    warnings = {
        each.code: each.message for each in embedded.siti(Clip(raw, size=size, pixel_format=stated)).clips[0].warnings
    }
    assert warnings["raw_layout_suspect"].endswith(f"Give --size 192x176 --pixel-format {written}.")
    assert codes(embedded.siti(Clip(raw, size=(192, 176), pixel_format=written)).clips[0]) == set()


def test_refusals_name_the_true_cause(client, source, lumas, tmp_path):
    clip = write(tmp_path / "clip.mp4", lumas, g=10, sc_threshold=0)
    key = ["-encryption_key", "0" * 32, "-encryption_kid", "0" * 32]
    ffmpeg("-i", clip, "-c", "copy", "-encryption_scheme", "cenc-aes-ctr", *key, locked := tmp_path / "locked.mp4")
    mixed = source.read_bytes().replace(b" Ip", b" Im", 1)
    for data, cause in [
        (segments(clip, "fmp4")[1], "without its init segment"),
        (locked.read_bytes(), "is encrypted"),
        (mixed, "the field Im"),
        (mixed.replace(b"Im", b"Ip", 1).replace(b"C420", b"C999", 1), "Y4M header that cannot be read"),
        (b"#EXTM3U\n#EXTINF:2,\na.ts\n", "a list of other files"),
    ]:
        with pytest.raises(InputError, match=cause):
            one(client, source, io.BytesIO(data), allow_damaged=True)


def test_a_url_is_told_that_it_is_one(client, source):
    with pytest.raises(NotFoundError, match="is a URL") as error:
        one(client, source, "https://user:secret@127.0.0.1/clip.mp4")
    assert "curl" in command_message(error.value)
    assert "secret" not in error.value.message


def test_a_variable_rate_is_given_its_true_length(embedded, source, lumas, tmp_path):
    clip = write(tmp_path / "sparse.mkv", lumas[:4], stamps=[0, 5, 10, 20])
    with pytest.raises(InputError, match=r"4 frames \(0\.84 s\)"):
        one(embedded, source, clip, by_time=True)


def test_a_profile_that_the_card_refuses_is_not_hidden(embedded, source, encodes, monkeypatch):
    """The stand-in acts as PyAV does on such a card: it decodes in software if it may, and fails otherwise."""
    real = decoder.open_container

    def on_a_card_that_refuses(*arguments, hwaccel=None, **more):
        container = real(*arguments, **more)
        if hwaccel and not hwaccel.allow_software_fallback:
            container.streams.video[0].codec_context.extradata = b"\1\0\0\0\xff\xff\xff"
        return container

    def decodes(self, container, number):
        try:
            return next(container.decode(video=0), None) is not None
        except av.FFmpegError:
            return False

    monkeypatch.setattr(decoder, "open_container", on_a_card_that_refuses)
    monkeypatch.setattr(decoder.Decoder, "_decodes_on_device", decodes)
    rendition = one(embedded, source, encodes[18], nvdec=True)
    assert codes(rendition) == {"nvdec_unavailable"}
    assert rendition.per_frame["psnr_y"][0] == pytest.approx(direct_psnr(lumas_of(source)[0], lumas_of(encodes[18])[0]))


def test_av1_is_told_why_it_has_no_nvdec(embedded, lumas, tmp_path):
    clip = write(tmp_path / "clip.ivf", lumas[:2], "libsvtav1", preset=12)
    (warning,) = embedded.siti(clip, nvdec=True).clips[0].warnings
    assert (warning.code, "libdav1d" in warning.message) == ("nvdec_unavailable", True)
