import pytest

import polsar_xr as px
from polsar_xr.geometry import map_grid
from polsar_xr.pipeline.recipes import lazy_products
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe, ready_recipes
from tests.support.scenes import nothing_computed


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "recipe.yaml").write_bytes(text.encode(encoding))
        return Recipe.from_mapping(read_recipe(str(tmp_path / "recipe.yaml"))[0], "recipe.yaml")

    return load


@pytest.mark.parametrize("name", ready_recipes())
def test_ready_recipes_build(name):
    recipe = Recipe.from_mapping(read_recipe(name)[0], name)
    scene = px.simulate(256, mode={"dual": "vv_vh", "compact": "rh_rv"}.get(name))
    groups = ["calibration"] * bool(recipe.calibration) + list(recipe.products)
    if name == "mapped":
        scene = scene.assign_coords(map_grid((256, 256), (5e5, 10, 0, 4e6, 0, -10), "EPSG:32611"))
        groups.append("covariance_rgb")
    assert list(lazy_products.build(recipe, scene)) == groups


def test_the_resolved_recipe_is_a_recipe(load):
    recipe = load("window: 9x3\nproducts:\n  own: {product: correlation, basis: 0.5+1j}\n  yamaguchi:\n")
    assert recipe.window == (9, 3)
    assert recipe.products["own"].options["basis"] == 0.5 + 1j
    assert recipe.resolved()["products"]["yamaguchi"]["variant"] == "y4o"
    assert Recipe.from_mapping(recipe.resolved(), "store").resolved() == recipe.resolved()
    with nothing_computed():
        assert "pp_qq_phase" in lazy_products.build(recipe, px.simulate(64))["own"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(load, encoding):
    recipe = load("description: Forêt\r\nwindow: 011\r\nproducts: [yamaguchi]\r\n", encoding)
    assert (recipe.description, recipe.window) == ("Forêt", (11, 11))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("windw: 5\nproducts: [yamaguchi]", "'windw'. Did you mean 'window'"),
        ("products: [yamagucci]", "Did you mean 'yamaguchi'"),
        ("products: {yamaguchi: {varient: y4o}}", "products.yamaguchi: .* Did you mean 'variant'"),
        ("products: {yamaguchi: {convention: polsar}}", "Did you mean 'polsarpro'"),
        ("products: {correlation: {ratios: 3}}", "ratios is 3, but should be a valid boolean"),
        ("products: {yamaguchi: y4o}", "key: value"),
        ("products: {'../up': {product: yamaguchi}}", "cannot name a group"),
        ("window: 4\nproducts: [yamaguchi]", "recipe.yaml: window 4 is even"),
        ("window: 3\nwindow: 5", "line 2: 'window' is given twice"),
        ("version: 2\nfuture: 1", "upgrade"),
        ("window: 5", "no products"),
        ("products:\n\tyamaguchi:", "not tabs"),
        ("a: &a [1]\nb: *a", "aliases"),
        ("a: !!python/name:os.getcwd", "tags"),
        ("a: " + "[" * 5000, "nested"),
        ("#" * 70_000, "limit"),
        ("", "not a recipe"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(load, text, message):
    with pytest.raises(px.InputError, match=message):
        load(text)
