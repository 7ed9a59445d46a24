site_name: unblink
theme: readthedocs
use_directory_urls: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            heading_level: 3
            filters: public
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Getting started: index.md
  - Examples: [example-headset.md, example-erp.md, example-sleep.md, example-stream.md]
  - Your recording: [researchers.md, report.md, correcting.md, averages.md, headsets.md, caps.md, long.md, live.md, studies.md, limits.md]
  - Analyses: analyses.md
  - Methods: [methods.md, recogniser.md, blinks.md, artifacts.md, compare.md]
  - Reference: [usage.md, python.md, reference.md, files.md]
  - Evidence: [benchmarks.md, scoring.md, papers.md]
  - The project: [upgrading.md, architecture.md, contributing.md, training.md, credits.md]
