"""The texts that `spotlite init` writes.

`code_example` fills the Jinja templates for a function or a command. `lab_example` is the config
for experiments by hand, whose comments a draft from a table shares. `syntax` writes a key in TOML
or YAML.
"""
