names: [InputError, MesocrowdError, SolveError, compute_rates, effective_diffusivity, make_layout, read_layout,
  read_rates, read_table, run_model, solve_node]
results:
  Diffusivity: [accessible_fraction, connected_fraction, error, tensor, tortuosity]
  NodeRates: [converged, error, lambda_ii, retries, theta, trapped]
  Rates: [about, export, matrix, save, table]
  Simulation: [about, maps, save, totals]
functions:
  compute_rates:
    layout: {kind: POSITIONAL_OR_KEYWORD}
    box: {kind: POSITIONAL_OR_KEYWORD}
    h: {kind: POSITIONAL_OR_KEYWORD}
    r: {kind: POSITIONAL_OR_KEYWORD}
    boundary: {kind: KEYWORD_ONLY, default: '''reflecting'''}
    scheme: {kind: KEYWORD_ONLY, default: '''exit-time'''}
    gamma0: {kind: KEYWORD_ONLY, default: '1.0'}
    accuracy: {kind: KEYWORD_ONLY, default: '''default'''}
    crowder_boundary: {kind: KEYWORD_ONLY, default: '''reflecting'''}
    outline: {kind: KEYWORD_ONLY, default: None}
    outline_boundary: {kind: KEYWORD_ONLY, default: '''reflecting'''}
    cores: {kind: KEYWORD_ONLY, default: '1'}
    progress: {kind: KEYWORD_ONLY, default: 'False'}
  effective_diffusivity:
    layout: {kind: POSITIONAL_OR_KEYWORD}
    box: {kind: POSITIONAL_OR_KEYWORD}
    r: {kind: POSITIONAL_OR_KEYWORD}
    gamma0: {kind: KEYWORD_ONLY, default: '1.0'}
    accuracy: {kind: KEYWORD_ONLY, default: '''default'''}
  make_layout:
    table: {kind: POSITIONAL_OR_KEYWORD}
  read_layout:
    path: {kind: POSITIONAL_OR_KEYWORD}
    radius: {kind: KEYWORD_ONLY, default: None}
    pixel_size: {kind: KEYWORD_ONLY, default: None}
    y_axis: {kind: KEYWORD_ONLY, default: None}
    obstacle: {kind: KEYWORD_ONLY, default: None}
    slice: {kind: KEYWORD_ONLY, default: None}
    tomogram: {kind: KEYWORD_ONLY, default: None}
  read_rates:
    path: {kind: POSITIONAL_OR_KEYWORD}
  read_table:
    path: {kind: POSITIONAL_OR_KEYWORD}
    kind: {kind: POSITIONAL_OR_KEYWORD, default: None}
    columns: {kind: POSITIONAL_OR_KEYWORD, default: None}
  run_model:
    model: {kind: POSITIONAL_OR_KEYWORD}
    cores: {kind: KEYWORD_ONLY, default: '1'}
    progress: {kind: KEYWORD_ONLY, default: 'False'}
  solve_node:
    layout: {kind: POSITIONAL_OR_KEYWORD}
    h: {kind: POSITIONAL_OR_KEYWORD}
    r: {kind: POSITIONAL_OR_KEYWORD}
    at: {kind: KEYWORD_ONLY, default: None}
    gamma0: {kind: KEYWORD_ONLY, default: '1.0'}
    accuracy: {kind: KEYWORD_ONLY, default: '''default'''}
  Rates.export:
    self: {kind: POSITIONAL_OR_KEYWORD}
    path: {kind: POSITIONAL_OR_KEYWORD}
  Rates.matrix:
    self: {kind: POSITIONAL_OR_KEYWORD}
    operator: {kind: POSITIONAL_OR_KEYWORD, default: '''mesoscopic'''}
  Rates.save:
    self: {kind: POSITIONAL_OR_KEYWORD}
    path: {kind: POSITIONAL_OR_KEYWORD}
  Simulation.save:
    self: {kind: POSITIONAL_OR_KEYWORD}
    folder: {kind: POSITIONAL_OR_KEYWORD}
commands:
  node:
    argument 1: {required: true, nargs: +, default: null, choices: null}
    --at: {required: false, nargs: +, default: null, choices: null}
    --h: {required: true, nargs: null, default: null, choices: null}
    --r: {required: true, nargs: null, default: null, choices: null}
    --gamma0: {required: false, nargs: null, default: 1.0, choices: null}
    --accuracy:
      required: false
      nargs: null
      default: default
      choices: [default, fine]
    --radius: {required: false, nargs: null, default: null, choices: null}
    --pixel-size: {required: false, nargs: +, default: null, choices: null}
    --y-axis:
      required: false
      nargs: null
      default: null
      choices: [up, down]
    --obstacle: {required: false, nargs: null, default: null, choices: null}
    --slice: {required: false, nargs: null, default: null, choices: null}
    --tomogram: {required: false, nargs: null, default: null, choices: null}
  rates:
    argument 1: {required: true, nargs: null, default: null, choices: null}
    --box: {required: true, nargs: +, default: null, choices: null}
    --out: {required: false, nargs: null, default: rates.parquet, choices: null}
    --scheme:
      required: false
      nargs: null
      default: exit-time
      choices: [exit-time, conservative]
    --boundary:
      required: false
      nargs: +
      default: [reflecting]
      choices: null
    --crowder-boundary: {required: false, nargs: null, default: null, choices: null}
    --outline: {required: false, nargs: +, default: null, choices: null}
    --outline-boundary: {required: false, nargs: null, default: null, choices: null}
    --outline-value: {required: false, nargs: null, default: null, choices: null}
    --outline-pixel-size: {required: false, nargs: +, default: null, choices: null}
    --export:
      required: false
      nargs: +
      default: []
      choices: null
    --cores: {required: false, nargs: null, default: all, choices: null}
    --h: {required: true, nargs: null, default: null, choices: null}
    --r: {required: true, nargs: null, default: null, choices: null}
    --gamma0: {required: false, nargs: null, default: 1.0, choices: null}
    --accuracy:
      required: false
      nargs: null
      default: default
      choices: [default, fine]
    --radius: {required: false, nargs: null, default: null, choices: null}
    --pixel-size: {required: false, nargs: +, default: null, choices: null}
    --y-axis:
      required: false
      nargs: null
      default: null
      choices: [up, down]
    --obstacle: {required: false, nargs: null, default: null, choices: null}
    --slice: {required: false, nargs: null, default: null, choices: null}
    --tomogram: {required: false, nargs: null, default: null, choices: null}
  export:
    argument 1: {required: true, nargs: +, default: null, choices: null}
    --out: {required: true, nargs: null, default: null, choices: null}
  diffusivity:
    argument 1: {required: true, nargs: null, default: null, choices: null}
    --box: {required: true, nargs: +, default: null, choices: null}
    --r: {required: true, nargs: null, default: null, choices: null}
    --gamma0: {required: false, nargs: null, default: 1.0, choices: null}
    --accuracy:
      required: false
      nargs: null
      default: default
      choices: [default, fine]
    --radius: {required: false, nargs: null, default: null, choices: null}
    --pixel-size: {required: false, nargs: +, default: null, choices: null}
    --y-axis:
      required: false
      nargs: null
      default: null
      choices: [up, down]
    --obstacle: {required: false, nargs: null, default: null, choices: null}
    --slice: {required: false, nargs: null, default: null, choices: null}
    --tomogram: {required: false, nargs: null, default: null, choices: null}
  simulate:
    argument 1: {required: true, nargs: null, default: null, choices: null}
    --out: {required: true, nargs: null, default: null, choices: null}
    --cores: {required: false, nargs: null, default: all, choices: null}
  run:
    --quick: {required: false, nargs: 0, default: false, choices: null}
  init:
    argument 1: {required: false, nargs: '?', default: ., choices: null}
  audit:
    argument 1: {required: true, nargs: null, default: null, choices: null}
    --json: {required: false, nargs: 0, default: false, choices: null}
    --recompute: {required: false, nargs: null, default: 0, choices: null}
