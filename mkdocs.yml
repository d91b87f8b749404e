site_name: Steiner tree-star
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site can be opened from disk
hooks: [scripts/site_hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true, toc_depth: 3}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - Overview: index.md
  - Tutorials: [tutorials/planner.md, tutorials/researcher.md, tutorials/modeller.md]
  - Concepts: [problem.md, model.md, exact.md, graphs.md, heuristics.md, capacities.md]
  - Reference: [commands.md, formats.md, other-files.md, own-files.md, streets.md, experiments.md, api.md, changelog.md]
  - Findings: [performance.md, reproduction.md]
  - Development: [architecture.md, contributing.md]
