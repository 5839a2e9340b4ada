site_name: infoselect
docs_dir: docs
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Overview: index.md
  - Feature selection: selection.md
  - Study designs: designs.md
  - Time series: time.md
  - Measures and estimators: estimators.md
  - Cleaning and auditing with ICA: ica.md
  - Files and commands: files.md
  - Large tables and Dask: scale.md
  - How it works: method.md
  - Benchmarks: benchmarks.md
  - The paper beside ours: paper.md
  - Changelog: upgrading.md
  - Glossary: glossary.md
  - API reference: reference.md
  - Architecture: architecture.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
