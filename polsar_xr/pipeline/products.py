"""The products that recipes and the command line can name. Each is the public function of that name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Product:
    """`takes` is "matrix" (the averaged T3), "averaging" (the scene and how to average it) or "scene"."""

    summary: str
    takes: str = "matrix"
    needs_averaging: bool = False


PRODUCTS = {
    "coherency": Product("the averaged coherency matrix T3", "averaging"),
    "covariance": Product("the averaged covariance matrix C3 or C4", "averaging"),
    "faraday_map": Product("the Faraday rotation around each pixel", "averaging"),
    "yamaguchi": Product("surface, double-bounce, volume and helix power"),
    "freeman_durden": Product("surface, double-bounce and volume power"),
    "h_a_alpha": Product("entropy, anisotropy, alpha angle and span", needs_averaging=True),
    "correlation": Product("correlation coefficients and power ratios", needs_averaging=True),
}
