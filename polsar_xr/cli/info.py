"""`polsar info`."""

from typing import TYPE_CHECKING

from polsar_xr.cli.arguments import Input
from polsar_xr.cli.printing import harmless

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = {
    "polsar_format": "format",
    "polsar_kind": "kind",
    "polsar_radiometry": "radiometry",
    "polsar_applied": "applied",
    "polsar_looks": "looks",
    "wavelength": "wavelength, m",
    "range_spacing": "range spacing, m",
    "azimuth_spacing": "azimuth spacing, m",
}


def info(source: Input) -> None:
    """Describe a scene or a store of results, without reading its pixels."""
    from polsar_xr.engine.location import Location
    from polsar_xr.io import store, zarr_reading
    from polsar_xr.io.journal import Journal
    from polsar_xr.io.lease import holder
    from polsar_xr.io.opening import open_scene

    location = Location.of(source)
    if not (location.is_dir() and store.is_ours(location)):
        _describe(str(location), open_scene(source))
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
    from dask.utils import format_bytes

    rows = {label: dataset.attrs[key] for key, label in _SHOWN.items() if key in dataset.attrs}
    rows["size"] = " × ".join(f"{size} ({dim})" for dim, size in dataset.sizes.items())
    rows["size"] += f", {format_bytes(dataset.nbytes)}"
    rows["variables"] = ", ".join(sorted(map(str, dataset.data_vars)))
    rows["history"] = str(dataset.attrs.get("history", "none")).replace("\n", "\n" + " " * 22)
    print(title)
    for label, value in rows.items():
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        print(harmless(f"  {label:<20}{text}"))
