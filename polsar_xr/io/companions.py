"""Files that come with a scene but are none themselves: quicklooks, notes, single layers."""

import re
from collections.abc import Sequence
from itertools import takewhile

from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import Image
from polsar_xr.io.reader import Product
from polsar_xr.io.toolboxes.rasters.file_sets import raster_meant, readable_image
from polsar_xr.storage.location import Location

_PICTURES = "png jpg jpeg gif bmp webp svg kml kmz pal pgw wld"
_TEXTS = "txt md rst pdf doc docx rtf html htm css js log csv json geojson yaml yml ini cfg md5 sha256"
_METADATA = "xml xsd xsl xslt hdr prj tfw rpc rpb sta ovr msk shp shx dbf cpg qml"
_SUFFIXES = {f".{suffix}" for suffix in f"{_PICTURES} {_TEXTS} {_METADATA}".split()}
_NOTES = re.compile(
    r"read.?me.*|licen[cs]e.*|copying|notes?|manifest|changelog|checksums?|\w+sums|thumbs\.db"
)
_SIDE_FOLDER = re.compile(
    r"(preview|quick.?look|browse|thumbnail|icon|image|picture|plot|figure|doc|documentation|note|log|"
    r"metadata|annotation|support|schema|aux|auxiliary|extra|report|licen[cs]e|kml|qa|ql)s?"
)
# A real image of any other name may be a detected scene.
_LAYER = re.compile(
    r"(?<![a-z])(dem|dsm|hgt|height|elevation|inc|incidence|lia|angle|slope|mask|layover|shadow|lat|latitude|"
    r"lon|longitude|noise|nesz|span|entropy|anisotropy|alpha|labels?|class(es)?|quick.?look|preview|browse)(?![a-z])"
)
_MAX_DEPTH = 3


def is_companion(path: Location) -> bool:
    """Whether this file, or all in this folder, is of a kind that cannot be a scene."""
    return _is_companion(path, _MAX_DEPTH)


def _is_companion(path: Location, depth: int) -> bool:
    if path.is_dir():
        return depth > 0 and all(_is_companion(entry, depth - 1) for entry in listing(path))
    if path.suffix in _SUFFIXES or _NOTES.fullmatch(path.name.lower()):
        return True
    image = image_of(path)
    return bool(image and (image.is_picture or _is_single_layer(image)))


def is_note(path: Location) -> bool:
    """Whether it is a read-me, a licence or a list of checksums."""
    return bool(_NOTES.fullmatch(path.name.lower())) and path.is_file()


def image_of(path: Location) -> Image | None:
    return readable_image(path) if raster_meant(path) == path else None


def _is_single_layer(image: Image) -> bool:
    return len(image.bands) == 1 and not image.is_complex and bool(_LAYER.search(image.path.name.lower()))


def is_side_folder(folder: Location) -> bool:
    """Whether it is named as products name the folders for their quicklooks and notes."""
    return bool(_SIDE_FOLDER.fullmatch(folder.name.lower()))


def namesakes(path: Location, others: Sequence[Location]) -> list[Location]:
    """Those whose names begin with the most words of this one's, as b_HH.tif does for b_preview.png."""
    shared = {other: shared_words(path.name, other.name) for other in others}
    most = max(shared.values(), default=0)
    return [other for other in others if most and shared[other] == most]


def shared_words(first: str, second: str) -> int:
    pairs = zip(_words(first), _words(second), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _are_of_a_series(first: str, second: str) -> bool:
    """Like two dates, or like siteA and siteB."""
    same_but_digits = re.sub("[0-9]", "0", first) == re.sub("[0-9]", "0", second)
    return same_but_digits or (first[:-1] == second[:-1] and (first[-1] + second[-1]).isalpha())


def fits(path: Location, folder: Location, product: Product) -> bool:
    """Whether nothing about a companion, somewhere below `folder`, points to another scene."""
    own = {word for file in (product.root, *product.files) for word in _words(file.name)}
    other = set(_words(path.url.removeprefix(folder.url))) - own - set(_words(f"{path.suffix} {folder.name}"))
    if any(_are_of_a_series(first, second) for first in other for second in own):
        return False
    image = image_of(path)
    return not image or image.is_picture or image.shape == product.shape
