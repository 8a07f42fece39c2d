site_name: brothsense
# A broken link or anchor, or a page that the contents leave out, fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
use_directory_urls: false
hooks: [docs/navigation.py]
exclude_docs: |
  navigation.py
  __pycache__/
theme:
  name: material
  font: false  # the site asks nothing of the internet
  features: [navigation.tabs, navigation.sections, search.highlight, content.code.copy]
plugins: [search]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors of the plain files.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
