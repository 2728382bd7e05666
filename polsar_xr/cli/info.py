"""`polsar info`."""

from typing import TYPE_CHECKING

from polsar_xr.cli.arguments import Input, ReaderOptions, reader_options
from polsar_xr.cli.printing import harmless

if TYPE_CHECKING:
    import xarray as xr


def info(source: Input, option: ReaderOptions = None) -> None:
    """Describe a scene or a store of results, without reading its pixels."""
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.stores import store, zarr_reading
    from polsar_xr.io.stores.journal import Journal
    from polsar_xr.io.stores.lease import holder
    from polsar_xr.storage.location import Location

    location = Location.of(source)
    if not (location.is_dir() and store.is_ours(location)):
        _describe(str(location), open_scene(source, **reader_options(None, None, option)))
        return
    attrs = store.root_attrs(location)
    if attrs.get(store.COMPLETE) is not True:
        done, who = Journal(location).tiles(), holder(location)
        extent = (
            "no tile is on record"
            if done is None
            else f"{done.sum()} of {len(done)} tiles ({done.mean():.0%})"
        )
        advice = f"It is being written by {who}." if who else "Repeat the command that made it to finish it."
        print(harmless(f"{location}: incomplete, {extent}. {advice}"))
        return
    groups = zarr_reading.read_groups(location)
    print(f"{location}: Zarr store, format {attrs[store.VERSION]}, complete")
    for group, dataset in groups.items():
        _describe(group or "(root)", dataset)


def _describe(title: str, dataset: "xr.Dataset") -> None:
    from polsar_xr.report.facts import facts_of

    rows = facts_of(dataset)
    rows.pop("origin", None)
    rows["variables"] = ", ".join(sorted(map(str, dataset.data_vars)))
    rows["history"] = str(dataset.attrs.get("history", "none")).replace("\n", "\n" + " " * 22)
    print(harmless("\n".join([title, *(f"  {label:<20}{text}" for label, text in rows.items())])))
