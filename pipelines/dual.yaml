version: 1
description: C2, H/alpha and the indices of a dual-pol scene
window: 5
products:
  covariance:
  h_a_alpha:
  indices:
