site_name: spotlite
site_description: Bayesian optimization of expensive functions with a Kriging surrogate.
site_dir: build/site
use_directory_urls: false # so that the site also works from local files, without a server
exclude_docs: "*.py\n__pycache__"

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/doctests.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - switching.md
  - Optimize:
      - optimizing.md
      - harder-problems.md
      - early-stopping.md
      - prior-knowledge.md
      - workers.md
      - studies.md
      - dashboard.md
      - reports.md
      - adapters.md
  - Run campaigns:
      - campaigns.md
      - first-campaign.md
      - labs.md
      - tables.md
  - Model:
      - modelling.md
      - kernels.md
      - solvers.md
      - counts-and-labels.md
      - matrix-methods.md
  - Reference:
      - reference/optimizing.md
      - reference/models.md
      - reference/reports.md
      - reference/adapters.md
      - reference/linalg.md
      - reference/commands.md
      - reference/configs.md
      - reference/limits.md
      - reference/study-format.md
  - Background:
      - architecture.md
      - methods.md
      - benchmarks.md
      - reproductions.md
