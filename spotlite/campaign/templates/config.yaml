# A spotlite campaign. `spotlite run THIS_FILE` starts it, and resumes it after any stop.

objective:
  # A Python function, in a file relative to this one. It gets the params as a dict.
  function: objective.py:objective
  # Or a program, which runs in this file's folder and prints its result last:
  # command: [python, train.py, --rate, "{rate}", --out, "{trial_dir}"]
  # Or neither, if people run the experiments: see `spotlite ask` and `spotlite tell`.
  name: loss            # the result's column in tables
  direction: minimize   # or maximize

space:
  rate: {type: float, low: 1e-4, high: 1, log: true}
  layers: {type: int, low: 1, high: 8}
  batch: {type: ordinal, levels: [16, 32, 64, 128]}   # levels with an order
  activation: {type: factor, levels: [relu, tanh]}    # levels without one

run:
  max_evals: 30
  seed: 0
  # max_time: 3600          # seconds after which no trial starts
  # target: 0.01            # stop at a result this good
  # n_jobs: 4               # trials at once
  # timeout: 600            # seconds after which a trial is killed
  # initial: earlier.csv    # a table of results, or a list of params to try first
  # output: runs/example    # for study.db and report.html; by default runs/ and this file's name
