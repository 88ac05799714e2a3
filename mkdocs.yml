site_name: frbinfer
site_description: Bayesian fitting of fast radio bursts with a physical theory
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
watch: [frbinfer, README.md, CONTRIBUTING.md, models/emulator.md]

theme:
  name: material
  font: false # web fonts would come from the network
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [scripts/manual/site.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/manual/public_names.py]
            docstring_options: { warnings: false }
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - tutorial.md
  - One burst:
      - reading.md
      - text-files.md
      - looking.md
      - preparing.md
      - fitting.md
      - noise.md
      - priors.md
      - results.md
      - measuring.md
      - checks.md
      - comparing.md
      - report.md
      - simulating.md
  - Many bursts:
      - finding.md
      - batches.md
      - sources.md
      - repeaters.md
      - catalogues.md
  - Extending:
      - extending.md
      - samplers.md
  - The theory:
      - physics.md
      - explaining.md
      - rivals.md
      - real-bursts.md
      - theory.md
      - engines.md
      - The emulator: emulator.md
  - How it works:
      - method.md
      - calibration.md
      - speed.md
  - Reference:
      - commands.md
      - api.md
      - glossary.md
      - troubleshooting.md
      - upgrading.md
      - contributing.md
