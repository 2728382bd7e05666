version: 1
description: C2, m-chi powers, the Stokes vector and the indices of a compact-pol scene
window: 5
products:
  covariance:
  compact_powers: {method: m_chi}
  stokes:
  indices:
