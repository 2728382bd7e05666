version: 1
description: Four-component powers, H/A/alpha and the co-pol correlations
window: 5
products:
  yamaguchi:
  h_a_alpha:
  correlation:
