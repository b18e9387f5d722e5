mechanism: tracer.kin
geometry:
  type: slab
  x: {end: 100 m, cells: 130}
  z: {end: 100 m, cells: 130}
  horizontal_diffusivity: 1 m2/s
  vertical_diffusivity: 1 m2/s
environment: {T: 288 K, p: 1000 hPa}
boundaries:
  left: {A: 1 ppb}
  right: {A: 0 ppb}
  bottom: {A: 0 ppb}
  top: {A: 0 ppb}
time: steady
