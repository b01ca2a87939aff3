site_name: ogive
site_description: Binary, ordinal and generalized linear models with R's answers and estimated links
# Links name files, so the site can be read from disk.
use_directory_urls: false
watch: [python]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

# Under --strict each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            # The source is read and never imported, so the core need not be compiled.
            allow_inspection: false
            docstring_style: numpy
            docstring_section_style: spacy
            extensions:
              - griffe_sphinx  # comments that start with `#:`
              - griffe_inherited_docstrings
              - scripts/parameter_lists.py
            filters: ["!^_"]
            group_by_category: false
            line_length: 80
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Start:
      - Overview: index.md
      - coming-from.md
      - differences-from-r.md
      - r.md
      - datasets.md
      - limits.md
      - upgrading.md
  - Fit:
      - glm.md
      - formulas.md
      - linear-models.md
      - ordinal.md
      - multinomial-and-conditional.md
      - small-samples.md
      - moment-estimators.md
  - Choose a link:
      - choosing-a-link.md
      - links.md
      - semiparametric.md
  - Bayes:
      - bayes.md
      - posterior.md
      - samplers.md
      - random.md
  - Effects and diagnostics:
      - effects.md
      - covariances.md
      - tests.md
      - fit.md
      - influence.md
      - propensity-scores.md
      - tables-and-plots.md
  - Production:
      - production.md
      - saved-models.md
      - scikit-learn.md
      - sparse.md
      - large-data.md
  - Evidence:
      - methods.md
      - replication.md
      - benchmarks.md
  - API:
      - api/models.md
      - api/results.md
      - api/links.md
      - api/inference.md
      - api/diagnostics.md
      - api/bayes.md
      - api/estimators.md
      - api/causal.md
      - api/reports.md
      - api/production.md
      - api/r.md
      - api/datasets.md
      - api/errors.md
  - Develop:
      - architecture.md
      - adding-a-link.md
