- id: emery-prove
  name: Prove that changed functions behave as before
  entry: emery prove
  language: python
  types: [python]
  pass_filenames: false
  require_serial: true
