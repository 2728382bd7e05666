version: 1
description: terrain-flattened matrices and H/alpha on a map, with a composite; give --dem
looks: auto
spacing: 30
products:
  covariance:
  h_a_alpha:
rgb: true
