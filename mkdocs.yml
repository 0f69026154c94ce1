site_name: raycast
site_description: An exact, fast ray-casting visibility engine for Python
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site also opens straight from its folder
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false  # It would come from the network.
markdown_extensions:
  - codehilite: { noclasses: true, guess_lang: false }
extra_css: [site.css]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/render-a-model.md
      - guides/make-a-data-set.md
      - guides/test-a-renderer.md
      - guides/run-a-scaling-experiment.md
      - guides/from-other-libraries.md
  - Reference:
      - api.md
      - options.md
      - installing.md
      - commands.md
      - viewer.md
      - conventions.md
      - exactness.md
      - cameras.md
      - scenes.md
      - motion.md
      - formats.md
      - outputs.md
      - shading.md
      - datasets.md
      - queries.md
      - visible.md
      - lines.md
      - checking.md
      - conformance.md
      - workers.md
      - scaling.md
      - performance.md
      - architecture.md
