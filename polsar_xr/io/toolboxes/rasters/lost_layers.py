"""Signs that a set of plain rasters once had more files."""

import re
from collections.abc import Mapping, Sequence

from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.channels import channels_among, require_listed, stand_ins
from polsar_xr.io.bands.layer_names import Label, label_of
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.containers.images import Image
from polsar_xr.io.toolboxes.polsarpro_config import require_no_remnant
from polsar_xr.io.toolboxes.rasters.layers import matrix_key
from polsar_xr.storage.location import Location


def check_two_channels(labels: Sequence[Label], path: Location) -> None:
    """`labels` are those of the files of a pair or a C2, and `path` is the first of them."""
    files = {file.name.lower(): file for file in listing(path.parent)}
    own, layers = labels[0], {label.layer for label in labels}
    stem = own.pattern.removesuffix(path.suffix)

    def is_trace(label: Label | None) -> bool:
        if (
            not label
            or matrix_key(label) != matrix_key(own)
            or not f"{label.pattern}.".startswith(f"{stem}.")
        ):
            return False
        if own.family == "element":
            return not set(label.layer[1:]) <= {"1", "2"}
        return not set(channels_among([label.layer])) <= set(channels_among(layers))

    require_no_remnant(
        path.parent, files, [files[name] for name in sorted(files) if is_trace(label_of(name))]
    )
    listed = channels_among(re.findall(r"(?<![a-z])[hv]{2}(?![a-z])", stem))
    if len(listed) > 2 and (present := channels_among(layers)):
        require_listed(present, listed, f"The name of {path}")


def check_three_channels(channels: Mapping[str, Image]) -> None:
    """Three files may be all that there ever were, or what is left of four."""
    ((absent, other),) = stand_ins(channels).items()
    path = channels[other].path
    stem = path.name.lower().removesuffix(path.suffix)
    before, _, after = stem.rpartition(other)
    traces = [file for file in listing(path.parent) if file.name.lower().startswith(before + absent + after)]
    if traces or absent in stem.replace("-", "_").split("_"):
        raise InputError(
            f"The {absent.upper()} image that goes with {path} is missing, though "
            f"{traces[0].name if traces else 'its name'} shows that there was one. Copy the whole product. "
            f"To do without it, name the files with the options hh, {other} and vv."
        )
    warn(
        f"{path} has no {absent.upper()} image beside it, so it is used for both cross-pol channels. If the "
        f"product had four, copy the lost file. If not, name the files with the options hh, {other} and vv."
    )
