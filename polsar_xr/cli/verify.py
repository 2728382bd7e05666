"""`polsar verify`."""

from typing import Annotated

from typer import Argument

from polsar_xr.cli.printing import harmless
from polsar_xr.errors import InputError


def verify(path: Annotated[str, Argument(metavar="STORE", help="A Zarr store that polsar wrote.")]) -> None:
    """Read every byte of a store against its checksum.

    Each missing, cut or changed file is named, and the exit code is then 2.
    """
    from dask.utils import format_bytes

    from polsar_xr.engine.shards import REMEDY
    from polsar_xr.io.archived import entered
    from polsar_xr.io.stores.verifying import verified
    from polsar_xr.storage.location import Location, reaching

    with reaching(location := Location.of(path)):
        location = entered(location)
    found = verified(location)
    for message in found.faults.values():
        print(harmless(message.removesuffix(REMEDY).rstrip()))
    if count := len(found.faults):
        raise InputError(f"{path} has {count} bad file{'s' * (count > 1)}. {REMEDY}")
    print(harmless(f"{path} is whole: {found.files} files, {format_bytes(found.nbytes)}."))
    if found.version == 1:
        print(
            "Format 1 has no checksums of pixels, so a changed value would go unseen. Convert it to get them."
        )
