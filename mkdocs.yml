site_name: pymeasure-sdsh
site_description: A laser phase-noise analyser for short-delay self-heterodyne benches
use_directory_urls: false  # so that the built site also opens from a folder

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Choosing a delay and a method: choosing.md
  - Measure:
      - The bench: bench.md
      - Measuring: measuring.md
      - The window: window.md
      - Campaigns: campaigns.md
      - Instruments: instruments.md
      - Simulation: simulation.md
  - Analyse:
      - Files: files.md
      - Analyser traces: traces.md
      - Other inputs: other-inputs.md
      - Results: results.md
      - Quoting a number: quoting.md
      - Figures: figures.md
  - Understand:
      - The method: method.md
      - Warnings and errors: warnings.md
      - Validation: validation.md
      - Speed: speed.md
  - Program:
      - The Python API: python.md
      - API reference: api.md
      - Architecture: architecture.md
      - Contributing: contributing.md

not_in_nav: |
  /reference/
  /source/

exclude_docs: |
  /site/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site/style.css]

hooks:
  - docs/site/outside_files.py
  - docs/site/reference.py
  - docs/site/mathml.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: sphinx
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the same anchors as on GitHub
