site_name: Lotsmith
site_description: Production and inventory planning as mathematical programs
strict: true
use_directory_urls: false  # so that the site can be read from a folder
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [style.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: teal}
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 2}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: null
            filters: ["!^_", "!^model_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - For modellers:
      - extending.md
      - reformulating.md
      - distributions.md
      - scenario_trees.md
      - examples.md
  - For solver studies:
      - solvers.md
      - comparing.md
      - benchmarks.md
  - For planners:
      - planning.md
      - files.md
      - sales_history.md
      - catalogues.md
  - Models:
      - lot_sizing.md
      - multi_item.md
      - changeovers.md
      - uncertain_demand.md
      - eoq.md
      - demand_curve.md
      - ramp.md
      - newsvendor.md
      - reorder_policy.md
      - life_cycle.md
      - stochastic_production.md
  - Reference:
      - commands.md
      - api/data.md
      - api/formulations.md
      - api/extensions.md
      - api/solvers.md
      - api/reports.md
      - limits.md
      - bibliography.md
      - architecture.md
