version: 1
description: Wishart classes from H, alpha and six levels of power, after the refined Lee filter
window: 7
filter: refined_lee
products:
  pauli:
  h_a_alpha:
  classify: {scheme: h_alpha_tp, levels: 6, wishart: true}
