"""Choosing the common form of a reference and a rendition, and refusing pairs that have none."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from vqverdict._spelling import option
from vqverdict_server.errors import InputError
from vqverdict_server.media.chroma_grid import chroma_as_scaled
from vqverdict_server.media.chroma_location import LocationEvidence, move_under
from vqverdict_server.media.colours import LUMA_WEIGHTS, ColourEvidence
from vqverdict_server.media.info import OPTION_MATRICES, ClipInfo
from vqverdict_server.media.layout import Layout
from vqverdict_server.media.picture import Picture
from vqverdict_server.media.view import CENTRED, Locations, View, cut_sides, range_name
from vqverdict_stats.errors import Notice

FirstPair = Callable[[View], tuple[Picture, Picture] | None]
"""Gives the first frames that are scored, in a view. None if the clips share no frame."""

_PADDING = 32
"""Pixels. Sizes this close on both sides were padded or trimmed, not scaled."""
_SAME_SHAPE = 0.03
"""Relative. Standard definition has two sets of pixel shapes, for 704 and for 720 pixels, which are 2.3% apart."""
_ANAMORPHIC_HEIGHTS = {144, 240, 288, 480, 486, 576}
_ANAMORPHIC_SIZES = {(960, 720), (1280, 1080), (1440, 1080)}
"""With those heights, the formats of television whose pixels are not square. Any other untagged picture's are."""
_LEAST_WHITE_GAIN = 0.05
"""8-bit levels of mean luma. The two conversions are 0.3 apart at mid-grey, and alike in a black picture."""
_FIRST_LOOKS = 16
"""At the first pair, for the chroma's location. Each takes other rows."""
_TO_BEAR_OUT = 3.5
"""Standard errors. A tag names the one move to look for, which chance then gives about once in a thousand times."""


def common_view(reference: ClipInfo, rendition: ClipInfo, size: tuple[int, int] | None, scaler: str) -> View:
    """The richer of the two formats, at the reference's size and range."""
    full_range = next((tag for tag in (reference.full_range, rendition.full_range) if tag is not None), False)
    # RGB has no range to follow. If it followed each rendition's, their PSNR would differ by 1.3 dB for that alone.
    full_range &= not reference.format.rgb
    matrix = ""
    if reference.format.rgb or rendition.format.rgb:
        # An untagged encode of RGB most likely went through FFmpeg's default matrix.
        both = reference.format.rgb and rendition.format.rgb
        tagged = reference.matrix or rendition.matrix
        matrix = tagged if tagged in LUMA_WEIGHTS else "bt709" if both else "bt601"
    by_field = (reference.interlaced or rendition.interlaced) and "progressive" not in (reference.scan, rendition.scan)
    layout = reference.format.layout.richer(rendition.format.layout)
    cut = cut_sides(reference) | cut_sides(rendition)
    return View(size or reference.size, layout, full_range, matrix, scaler, by_field, cut_sides=cut)


def with_true_matrix(view: View, reference: ClipInfo, rendition: ClipInfo, first_pair: FirstPair) -> View:
    """Follow the matrix tags where the first pair bears them out, and ask that pair where RGB meets no tag.

    The scaler moves YUV to another matrix by way of RGB, which costs precision. So it does not on a tag's word alone.
    """
    infos = reference, rendition
    source, target = (info.matrix for info in infos)
    tags_differ = source != target and source in LUMA_WEIGHTS and target in LUMA_WEIGHTS
    untagged_beside_rgb = reference.format.rgb != rendition.format.rgb and not (source or target)
    if not (tags_differ or untagged_beside_rgb) or any(info.format.grey for info in infos):
        return view
    if (pictures := first_pair(view)) is None:
        return view
    evidence = ColourEvidence()
    evidence.see(*pictures)
    if source and target:
        is_given = any(info.matrix_is_given for info in infos)
        convert = not evidence.refutes(source, target) if is_given else evidence.confirms(source, target)
        return replace(view, matrix=source) if convert else view
    others = [matrix for matrix in OPTION_MATRICES if matrix != view.matrix]
    if reference.format.rgb:
        found = evidence.find_matrices([(view.matrix, other) for other in others])
        return replace(view, matrix=found[1]) if found else view
    found = evidence.find_matrices([(other, view.matrix) for other in others])
    return replace(view, matrix=found[0]) if found else view


def with_true_white(view: View, reference: ClipInfo, rendition: ClipInfo, first_pair: FirstPair) -> View:
    """Convert deep RGB as the other clip was: by the standards if the first pair shows that, or else as FFmpeg does."""
    rgb = [info for info in (reference, rendition) if info.format.rgb]
    if len(rgb) != 1 or rgb[0].format.layout.depth <= 8 or view.full_range:
        return view
    exact, errors = replace(view, exact_white=True), []
    for candidate in (view, exact):
        if (pictures := first_pair(candidate)) is None:
            return view
        first, second = (float(picture.luma.mean()) for picture in pictures)
        errors.append(abs(first - second) / 2 ** (view.layout.depth - 8))
    return exact if errors[1] + _LEAST_WHITE_GAIN < errors[0] else view


def with_true_locations(view: View, reference: ClipInfo, rendition: ClipInfo, first_pair: FirstPair) -> View:
    """Follow the chroma locations that are given, and those that are tagged where the first pair bears them out."""
    infos = reference, rendition
    if any(info.format.grey for info in infos):
        return view

    def located(locations: Locations) -> View:
        taken = replace(view, locations=locations)
        return replace(taken, chroma_at=chroma_as_scaled(reference, taken))

    # A clip that states nothing is taken to have the other's, and so is one whose tag may be a writer's default.
    given = [info.chroma_location for info in infos if info.chroma_location and info.chroma_location_is_given]
    known = [info.chroma_location for info in infos if info.chroma_location]
    view = located((given[0], given[-1]) if given else CENTRED)
    candidates = [(known[0], known[-1])] if known else []
    if not given:
        candidates += [(each, each) for each in known]
    if not any(move_under(each, *infos, view).any() for each in candidates):
        return view
    if (pictures := first_pair(view)) is None:
        return view
    evidence = LocationEvidence(*infos, view)
    for _ in range(_FIRST_LOOKS):
        evidence.see(*pictures)
    return located(evidence.find(candidates, _TO_BEAR_OUT) or view.locations)


def shifted_views(view: View, shift_x: int, shift_y: int) -> tuple[View, View]:
    """The views of reference and rendition that overlap when reference[y + shift_y, x + shift_x] is rendition[y, x]."""
    if not (shift_x or shift_y):
        return view, view
    if shift_x % view.layout.step_x or shift_y % view.layout.step_y:  # chroma cannot move by half a sample
        view = replace(view, layout=Layout(view.layout.depth, 1, 1))
    width, height = view.size[0] - abs(shift_x), view.size[1] - abs(shift_y)
    return (
        replace(view, window=(width, height, max(shift_x, 0), max(shift_y, 0))),
        replace(view, window=(width, height, max(-shift_x, 0), max(-shift_y, 0))),
    )


def _display_shape(info: ClipInfo) -> Fraction:
    return Fraction(*info.size) * (info.pixel_aspect or 1)


def _was_scaled(reference: ClipInfo, rendition: ClipInfo) -> bool:
    shapes = _display_shape(reference) / _display_shape(rendition)
    if abs(shapes - 1) < 1e-4:
        return True
    gaps = [abs(a - b) for a, b in zip(reference.size, rendition.size, strict=True)]
    if max(gaps) <= min(_PADDING, min(reference.size) // 10):
        return False
    if min(gaps) == 0 and (reference.pixel_aspect or 1) == (rendition.pixel_aspect or 1):
        return False
    # A scaler rounds a side to an even length, which moves it by less than 2 pixels.
    rounding = Fraction(2, min(*reference.size, *rendition.size))
    stored_shapes = Fraction(*reference.size) / Fraction(*rendition.size)
    return min(abs(shapes - 1), abs(stored_shapes - 1)) < rounding


def check_shapes(reference: ClipInfo, rendition: ClipInfo) -> None:
    """Refuse to stretch a rendition that was cropped or padded: its scores would be low and plausible."""
    for fields, frames in ((rendition, reference), (reference, rendition)):
        # FFmpeg's HEVC decoder gives each field as a picture of its own, and flags only those as interlaced.
        halved = abs(Fraction(*fields.size) / Fraction(*frames.size) / 2 - 1) < _SAME_SHAPE
        if fields.codec == "hevc" and fields.interlaced and halved:
            raise InputError(
                "shape_differs",
                f"the pictures of {fields.name} are single fields, but those of {frames.name} are whole frames. "
                "Weave the fields into frames first, with FFmpeg's filter "
                f"weave=first_field={'top' if fields.scan == 'tff' else 'bottom'}.",
                clip=rendition.place.index,
            )
    if reference.size == rendition.size or _was_scaled(reference, rendition):
        return
    raise InputError(
        "shape_differs",
        "{} is {}x{} but the reference, {}, is {}x{}, which is another shape. ".format(
            rendition.name, *rendition.size, reference.name, *reference.size
        )
        + f"If one was cropped or padded, crop the other to match, for example {_crop_to_try(reference, rendition)}. "
        f"If it was stretched on purpose, use {option('stretch')}.",
        clip=rendition.place.index,
    )


def _crop_to_try(reference: ClipInfo, rendition: ClipInfo) -> str:
    for cropped, other in ((reference, rendition), (rendition, reference)):
        if cropped.crop_is_stated and _was_scaled(replace(cropped, crop=None), other):
            return cropped.place.crop_option((*cropped.upright_size, 0, 0)) + ", which undoes its container's crop"
    (width, height), (other_width, other_height) = reference.size, rendition.size
    if 0 <= other_width - width <= _PADDING and 0 <= other_height - height <= _PADDING:
        return rendition.place.crop_option((width, height, 0, 0))  # encoders pad at the right and the bottom
    if other_width >= width and other_height >= height and (other_width == width or other_height == height):
        return rendition.place.crop_option((width, height, (other_width - width) // 2, (other_height - height) // 2))
    ratio = _display_shape(rendition) / _display_shape(reference)
    kept_width, kept_height = (round(width * ratio), height) if ratio < 1 else (width, round(height / ratio))
    return reference.place.crop_option(
        (kept_width, kept_height, (width - kept_width) // 2, (height - kept_height) // 2)
    )


def _knows_its_shape(info: ClipInfo) -> bool:
    """An untagged source has square pixels, unless it has a size of television."""
    may_be_anamorphic = info.upright_size in _ANAMORPHIC_SIZES or info.upright_size[1] in _ANAMORPHIC_HEIGHTS
    return bool(info.pixel_aspect) or not may_be_anamorphic


def unchecked_shape(reference: ClipInfo, rendition: ClipInfo) -> float | None:
    """The width over the height at which the rendition is shown, if the reference cannot say whether that is right."""
    stated = rendition.pixel_aspect or rendition.holds_tags
    return float(_display_shape(rendition)) if stated and not _knows_its_shape(reference) else None


def mismatches(reference: ClipInfo, rendition: ClipInfo) -> list[Notice]:
    """Warnings on the tags that disagree and need no look at the samples."""
    found = []
    if None not in (reference.full_range, rendition.full_range) and reference.full_range != rendition.full_range:
        message = (
            f"{rendition.name} is {range_name(bool(rendition.full_range))} range but the reference is "
            f"{range_name(bool(reference.full_range))} range. It was converted to the reference's range."
        )
        found.append(Notice("range_differs", message))
    widening = float(_display_shape(rendition) / _display_shape(reference))
    stated = rendition.pixel_aspect or rendition.holds_tags
    same_picture = reference.size == rendition.size or _was_scaled(reference, rendition)
    if (
        abs(widening - 1) > _SAME_SHAPE + 2 / min(rendition.size)
        and stated
        and same_picture
        and _knows_its_shape(reference)
    ):
        message = (
            f"{rendition.name} has a pixel shape with which a player would show it {widening:.3g} times as wide as the "
            "reference, for its height. The scores cannot show that."
        )
        found.append(Notice("pixel_shape_mislabelled", message))
    if rendition.hdr and rendition.holds_tags and (lost := reference.side_data.hdr10 - rendition.side_data.hdr10):
        message = (
            f"{rendition.name} lacks the reference's {' and '.join(sorted(lost))} metadata, so a display may map its "
            "tones otherwise. The scores cannot show that."
        )
        found.append(Notice("tag_differs", message))
    return found
