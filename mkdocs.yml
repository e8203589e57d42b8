site_name: lfjax
site_dir: build/manual
use_directory_urls: false  # so that the pages open from disk, with no server
hooks: [docs/site/hook.py]  # makes index.md from the README, and reference/ from lfjax.__all__
exclude_docs: |
  /site/*.py
  __pycache__/
watch: [README.md, lfjax]

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host; Pygments does the work at build time
  navigation_depth: 2
extra_css: [site/pygments.css, site/manual.css]

nav:
  - Home: index.md
  - Tutorials:
      - first-study.md
      - first-country.md
      - first-continent.md
      - first-villages.md
  - How-to guides:
      - strategies.md
      - stopping.md
      - setting.md
      - onchocerciasis.md
      - many-sites.md
      - country-plan.md
      - espen.md
      - sweeps.md
      - sensitivity.md
      - scaling.md
      - python.md
      - own-biology.md
      - recipes.md
  - Reference:
      - study.md
      - tables.md
      - report.md
      - glossary.md
      - reference/index.md
      - benchmarks.md
      - architecture.md
  - Methods:
      - age-model.md
      - calibration.md
      - maps.md
      - comet.md
      - freedom.md
      - past-exposure.md
      - validation.md
not_in_nav: /reference/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false  # or each line of a result would be an item
              warn_missing_types: false
              warn_unknown_params: false  # one entry may describe two arguments
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 1
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true  # or the fields of a class would be left out
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
