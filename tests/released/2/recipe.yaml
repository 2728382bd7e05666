version: 1
calibration: {parameters: calibration.zarr}
window: 3x1
products:
  powers: {product: yamaguchi, variant: y4r}
  classify: {classifier: classifier.zarr}
