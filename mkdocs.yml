# The manual as a site: `./run mkdocs build --strict` writes site/, and fails on any broken link.
site_name: mesocrowd
docs_dir: docs/site  # holds the style sheet; the hook adds the pages from where they lie
hooks: [docs/site/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, docs, config]
use_directory_urls: false  # so that the site can be read from disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web
extra_css: [style.css]

nav:
  - Overview: README.md
  - Start here:
      - docs/installing.md
      - docs/tutorial.md
      - docs/real-cell.md
      - docs/glossary.md
      - docs/upgrading.md
  - Your geometry:
      - docs/formats.md
      - docs/images.md
      - docs/geometry.md
      - docs/soft.md
      - docs/schemes.md
      - docs/tables.md
      - docs/exports.md
  - Models:
      - docs/reactions.md
      - docs/compartments.md
      - docs/membranes.md
      - docs/crowders.md
      - docs/laws.md
      - docs/accuracy.md
      - docs/fitting.md
      - docs/kinetics.md
      - docs/solvers.md
      - docs/long-runs.md
      - docs/sbml.md
  - The study:
      - docs/method.md
      - docs/cytoplasm.md
      - config/README.md
      - docs/slurm.md
      - docs/extending.md
  - Reference:
      - docs/api.md
      - docs/performance.md
      - docs/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      # Anchors as GitHub makes them, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [workflow/lib]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
