"""`polsar info`."""

from typing import TYPE_CHECKING

from polsar_xr.cli.arguments import Input, ReaderOptions, reader_options
from polsar_xr.cli.printing import harmless

if TYPE_CHECKING:
    import xarray as xr

    from polsar_xr.storage.location import Location


def info(source: Input, option: ReaderOptions = None) -> None:
    """Describe a scene or results, without reading its pixels."""
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.results import results_in
    from polsar_xr.io.stores import store
    from polsar_xr.storage.location import Location, reaching

    location = Location.of(source)
    with reaching(location):
        if unfinished := _unfinished(location):
            print(harmless(unfinished))
            if not (location.exists() and "incomplete" not in unfinished):
                return
        version = store.root_attrs(location).get(store.VERSION) if location.is_dir() else None
    if not (groups := {} if option else results_in(location, None, always=bool(version))):
        _describe(str(location), open_scene(source, **reader_options(None, None, option)))
        return
    print(f"{location}: " + (f"Zarr store, format {version}, complete" if version else "results"))
    for group, dataset in groups.items():
        _describe(group or "(root)", dataset)


def _unfinished(location: "Location") -> str | None:
    """How far a run has got that is writing this store, or that died doing so."""
    from polsar_xr.io.destination import output_at
    from polsar_xr.io.stores import store
    from polsar_xr.io.stores.journal import Journal

    output = output_at(location, "zarr", False, ())
    in_place = store.is_unfinished(location) or store.root_attrs(location).get(store.COMPLETE) is False
    if not (in_place or store.is_unfinished(output.draft)):
        return None
    done, who = Journal(location if in_place else output.draft).tiles(), output.holder()
    extent = (
        "no tile is on record" if done is None else f"{done.sum()} of {len(done)} tiles ({done.mean():.0%})"
    )
    advice = f"It is being written by {who}." if who else "Repeat the command that made it to finish it."
    state = "incomplete" if in_place or not location.exists() else "a replacement is begun"
    return f"{location}: {state}, {extent}. {advice}"


def _describe(title: str, dataset: "xr.Dataset") -> None:
    from polsar_xr.report.facts import facts_of

    rows = facts_of(dataset)
    rows.pop("origin", None)
    rows["variables"] = ", ".join(sorted(map(str, dataset.data_vars)))
    rows["history"] = str(dataset.attrs.get("history", "none")).replace("\n", "\n" + " " * 22)
    print(harmless("\n".join([title, *(f"  {label:<20}{text}" for label, text in rows.items())])))
