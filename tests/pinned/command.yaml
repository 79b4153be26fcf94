stages:
  mine: { kind: load, file: times.csv }
  command:
    kind: command
    run: [cp, in.csv, out.csv]
    inputs: { in.csv: mine }
    outputs: [out.csv]
