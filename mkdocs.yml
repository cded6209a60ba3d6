site_name: otsp-gym
site_description: Gymnasium environments for the online travelling salesman problem with rejection
use_directory_urls: false  # so that site/index.html opens without a server
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]
hooks: [scripts/site_hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
nav:
  - Home: index.md
  - Guide:
      - tutorial.md
      - tutorial-city.md
      - Notebook: notebook.md
      - training.md
      - your-policy.md
      - algorithms.md
      - evaluation.md
      - comparing.md
      - citing.md
      - guarantees.md
      - forecasts.md
      - your-data.md
      - manhattan.md
      - live.md
  - Reference:
      - glossary.md
      - Environments: [environments.md, families/small.md, families/sized.md, families/city.md, observations.md, instances.md, vector-environments.md, forks.md]
      - Policies: [policy-forms.md, rivals.md, route-agent.md, attention.md, frameworks.md]
      - Data: [file-formats.md, roads.md, your-space.md, pictures.md]
      - Figures: [results.md, speed.md]
      - The package: [api.md, reference.md, architecture.md, comparison.md]
  - Theory: [paper.md, paper-algorithms.md, new-results.md, shield.md, tour-shield.md, primal-dual.md, oracle.md]
