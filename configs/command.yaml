# Optimizes an external program, and runs two trials at a time.
# On Windows, replace python3 with python.

objective:
  command: [python3, oscillator.py, --damping, "{damping}", --gain, "{gain}", --out, "{trial_dir}"]
  name: cost

space:
  damping: {type: float, low: 1e-2, high: 1e2, log: true}
  gain: {type: float, low: 1e-1, high: 1e2, log: true}

run:
  max_evals: 25
  seed: 0
  n_jobs: 2
  timeout: 60
