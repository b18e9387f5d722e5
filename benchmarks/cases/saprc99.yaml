# The mechanism is looked for in the folder of third-party files.
mechanism: kpp/saprc99.def    # brings its own initial values
environment:
  T: 300 K
time: {start: 12 h, end: 132 h, every: 1 h}
solver: {rtol: 1e-3, atol: 1}
