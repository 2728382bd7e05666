"""`polsar assess`."""

from typing import Annotated

from typer import Argument, Option

from polsar_xr.cli.printing import table


def assess(
    results: Annotated[str, Argument(metavar="RESULTS", help="A store that holds a classification.")],
    labels: Annotated[
        str | None,
        Argument(
            metavar="[LABELS]",
            help="True labels: a raster, a .mat file or polygons; 0 is unlabelled. "
            "[default: those that classify.folds held out]",
        ),
    ] = None,
    group: Annotated[str | None, Option(help="The classification's group. [default: classify]")] = None,
) -> None:
    """Compare a classification with known labels."""
    from polsar_xr.io.results import read_result
    from polsar_xr.model.classes import class_names, unnamed
    from polsar_xr.stages.classification import assessing
    from polsar_xr.stages.classification.classifiers import held_out_of
    from polsar_xr.storage.location import Location

    result = read_result(Location.of(results), group, usual="classify")
    found = assessing.assess(result, labels)
    if labels is None and (held := held_out_of(result)):
        print(*filter(None, [held.summary, held.shortfall]), sep="\n")
    rows = [["class", *(f"label {truth}" for truth in found["truth"].values), "counts as"]]
    for number, counts, label in zip(
        *(found[name].values.T for name in ("class", "confusion", "stands_for")), strict=True
    ):
        rows.append([str(number), *map(str, counts), str(label)])
    rows += [
        [name, *(f"{value:.3f}" for value in found[name].values), ""] for name in ("recall", "precision")
    ]
    print(table(rows))
    names = {code: name for code, name in class_names(found["truth"].attrs).items() if name != unnamed(code)}
    if names:
        print("labels:", ", ".join(f"{code} {name}" for code, name in names.items()))
    print(
        *(f"{name} {found[name].item():.3f}," for name in ("accuracy", "kappa", "purity")),
        found["class"].size,
        "classes",
    )
