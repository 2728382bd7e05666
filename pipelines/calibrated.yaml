version: 1
description: The standard products, after removing cross-talk and cross-pol imbalance found in the clutter
calibration:
  method: quegan_refined
  # reflectors: reflectors.csv   # Trihedrals add the co-pol imbalance and the absolute gain.
window: 5
products:
  yamaguchi:
  h_a_alpha:
  correlation:
