version: 1
description: The decompositions with PolSARpro's conventions, for comparing with it
window: 5
products:
  yamaguchi: {convention: polsarpro}
  freeman_durden: {convention: polsarpro}
  h_a_alpha:
