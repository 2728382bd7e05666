version: 1
description: Built-up areas, by powers that allow for turned buildings and by the circular-basis correlation
window: 9
products:
  yamaguchi: {variant: s4r, extras: [orientation_angle]}
  correlation: {pairs: [rr_ll]}
  detect_man_made: {min_share: 0.25}
