"""`polsar cache`."""

from typing import Annotated

from typer import Option

from polsar_xr.cli.printing import harmless


def cache(
    clear: Annotated[bool, Option("--clear", help="Remove all that polsar keeps there.")] = False,
) -> None:
    """Show or clear the folder of unpacked and downloaded files.

    Set POLSAR_CACHE to choose another folder.
    """
    from dask.utils import format_bytes

    from polsar_xr.storage import cache, travelling

    sizes = {entry: cache.size_of(entry) for entry in cache.entries()}
    print(harmless(f"{travelling.cache_folder()}: {format_bytes(sum(sizes.values()))}"))
    if clear:
        removed = [size for entry, size in sizes.items() if cache.remove(entry)]
        busy = len(sizes) - len(removed)
        print(f"Removed {format_bytes(sum(removed))}." + f" Files being written stay: {busy}." * bool(busy))
        return
    for section in sorted({entry.parent for entry in sizes}):
        held = [size for entry, size in sizes.items() if entry.parent == section and size]
        if held:
            print(
                harmless(
                    f"  {section.name:<12}{len(held)} file{'s' * (len(held) > 1)}, {format_bytes(sum(held))}"
                )
            )
