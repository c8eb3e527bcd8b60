site_name: hbsim
site_description: Reproducible simulation studies of density estimators
site_dir: build/manual
use_directory_urls: false
hooks: [docs/hooks.py]

nav:
  - README.md
  - Ways in:
      - docs/paper.md
      - docs/compare.md
      - docs/own-data.md
      - docs/idea.md
  - Studies:
      - docs/studies.md
      - docs/extending.md
      - docs/recipes.md
      - docs/measuring.md
      - docs/statistics.md
      - docs/reading.md
      - docs/explaining.md
      - docs/replications.md
      - docs/sharing.md
      - docs/clusters.md
      - docs/results.md
      - docs/upgrading.md
  - Estimators:
      - docs/arena.md
      - docs/stacked.md
      - docs/averaged.md
      - docs/method.md
      - docs/speed.md
  - docs/api.md
  - docs/architecture.md
  - docs/bibliography.md

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
  palette: {primary: blue grey}

validation:
  links: {anchors: warn, not_found: warn, unrecognized_links: warn}
  nav: {omitted_files: ignore}

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature: true
            show_source: false
            filters: ["!^_"]
