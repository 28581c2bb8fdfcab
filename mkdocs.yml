site_name: jaxmoea
site_description: Many-objective evolutionary optimisation in JAX
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  site/*.py
  __pycache__/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, toc.follow]
extra_css: [site/extra.css]
hooks: [docs/site/hooks.py]

markdown_extensions:
  - admonition
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The fields of a pytree become arguments only when its class is made.
            force_inspection: true
            extensions: [docs/site/docstrings.py]
            filters: public
            preload_modules: [jaxmoea_kernels]
            line_length: 100
            members_order: __all__
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - For researchers: researchers.md
      - For engineers: engineers.md
      - For JAX users: jax-users.md
      - Problems:
          - Your own problem: your-own-problem.md
          - Design variables: variables.md
          - Simulators: simulators.md
          - Benchmark problems: problems.md
      - Algorithms:
          - Auto: auto.md
          - Bayes: bayes.md
          - Pareto set learning: pareto-set.md
          - All algorithms: algorithms.md
          - Your own algorithm: your-own-algorithm.md
          - The assignment solver: assignment.md
      - Runs:
          - Running: running.md
          - Steering the search: steering.md
          - Checkpoints and logs: checkpoints.md
          - Studies and tables: studies.md
          - Command line: cli.md
      - Results:
          - Choosing from a front: choosing.md
          - Exploring a front: exploring.md
          - Polishing: polishing.md
          - Indicators: indicators.md
          - Plots: plots.md
  - Examples: examples.md
  - Reference:
      - reference/index.md
      - reference/running.md
      - reference/results.md
      - reference/algorithms.md
      - reference/variation.md
      - reference/directions.md
      - reference/operators.md
      - reference/problems.md
      - reference/indicators.md
      - reference/stats.md
      - reference/plot.md
      - reference/kernels.md
      - reference/testing.md
  - Evidence:
      - Quality: quality.md
      - Performance: performance.md
      - Accelerators: accelerators.md
      - Reproduction: reproduction.md
  - Project:
      - Changelog: changelog.md
      - Contributing: contributing.md
