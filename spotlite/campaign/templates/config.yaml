# A spotlite campaign. `spotlite run THIS_FILE` starts it, or resumes it if it was stopped.

objective:
  # A Python function that receives the params as a dict. The path is relative to this file.
  # If it yields a value for each step, such as an epoch, poor trials are stopped early.
  function: objective.py:objective
  # Or name a program. It runs in this file's folder, and prints its result as its last line:
  # command: [python, train.py, --rate, "{rate}", --out, "{trial_dir}"]
  # steps: true         # each JSON line that it prints, such as {"value": 0.3}, is a step
  # If you run the experiments by hand, give neither, and use `spotlite ask` and `spotlite tell`.
  name: loss            # the name of the result in tables and plots
  direction: minimize   # or maximize

space:
  rate: {type: float, low: 1e-4, high: 1, log: true}
  layers: {type: int, low: 1, high: 8}
  batch: {type: ordinal, levels: [16, 32, 64, 128]}   # levels with an order
  activation: {type: factor, levels: [relu, tanh]}    # levels without an order
  # Any variable can have a value that is known to work, such as default: 0.01. It is tried first.

run:
  max_evals: 30
  seed: 0
  # max_time: 3600          # start no more trials after this many seconds
  # max_steps: 1000         # or once all trials together have this many steps
  # max_cost: 500           # or have cost this much: in seconds, unless they tell a cost
  # prune: false            # record the steps, but stop no trial early
  # fidelity: layers        # the variable whose lower values give cheap approximations
  # target: 0.01            # stop when a result is at least this good
  # n_jobs: 4               # run this many trials at a time
  # timeout: 600            # kill a trial after this many seconds
  # initial: earlier.csv    # a table of earlier results, or a list of params to try first
  # related: [old/study.db] # studies or tables of other tasks, to learn from
  # candidates: stock.csv   # propose only the rows of this table
  # output: runs/example    # the folder for the results; by default runs/ plus this file's name
