site_name: hbsim
site_description: Reproducible simulation studies of density estimators
site_dir: build/manual
use_directory_urls: false
hooks: [docs/hooks.py]

nav:
  - README.md
  - The paper:
      - docs/paper.md
      - docs/method.md
  - A study of your own:
      - docs/compare.md
      - docs/extending.md
      - docs/studies.md
      - docs/reading.md
      - docs/sharing.md
      - docs/recipes.md
      - docs/replications.md
  - Fitting data:
      - docs/own-data.md
      - docs/stacked.md
      - docs/averaged.md
      - docs/arena.md
  - Reference:
      - docs/catalogue.md
      - docs/measuring.md
      - docs/statistics.md
      - docs/results.md
      - docs/speed.md
      - docs/api.md
      - docs/bibliography.md
  - Contributing:
      - docs/architecture.md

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
